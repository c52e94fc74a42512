import { ActionIcon, Menu } from "@mantine/core";
import { Ellipsis, type LucideIcon } from "lucide-react";
import type { ReactNode } from "react";

export interface MenuAction {
  label: string;
  icon: LucideIcon;
  onClick: () => void;
  danger?: boolean;
  hidden?: boolean;
}

/** `prominent` matches the buttons of a page's header. */
export function RowMenu({
  name,
  actions,
  prominent,
}: {
  name: string;
  actions: MenuAction[];
  prominent?: boolean;
}): ReactNode {
  return (
    <Menu width={190}>
      <Menu.Target>
        <ActionIcon
          variant={prominent ? "default" : "subtle"}
          color="gray"
          size={prominent ? 36 : 30}
          aria-label={`Actions for ${name}`}
        >
          <Ellipsis size={18} />
        </ActionIcon>
      </Menu.Target>
      <Menu.Dropdown>
        {actions
          .filter(({ hidden }) => !hidden)
          .map(({ label, icon: Icon, onClick, danger }) => (
            <Menu.Item
              key={label}
              leftSection={<Icon size={16} />}
              c={danger ? "var(--mantine-color-error)" : undefined}
              onClick={onClick}
            >
              {label}
            </Menu.Item>
          ))}
      </Menu.Dropdown>
    </Menu>
  );
}
