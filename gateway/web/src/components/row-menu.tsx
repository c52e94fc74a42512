import { ActionIcon, Menu } from "@mantine/core";
import { Ellipsis, type LucideIcon } from "lucide-react";
import { useState, type ReactNode } from "react";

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
  // An open menu holds still, though the state that decides its items may change.
  const [shown, setShown] = useState(actions);
  return (
    <Menu width={190} onOpen={() => setShown(actions)}>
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
        {shown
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
