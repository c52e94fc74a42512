import { Avatar, Box, Menu, Text, UnstyledButton, useMantineColorScheme, VisuallyHidden } from "@mantine/core";
import { Check, ChevronsUpDown, LogOut, Monitor, Moon, Sun } from "lucide-react";
import type { ReactNode } from "react";
import type { Me } from "../api/types.ts";
import { forgetDrafts } from "../chat/storage.ts";
import classes from "./shell.module.css";

const SCHEMES = [
  { scheme: "light", label: "Light", icon: Sun },
  { scheme: "dark", label: "Dark", icon: Moon },
  { scheme: "auto", label: "System", icon: Monitor },
] as const;

export function UserMenu({ me }: { me: Me }): ReactNode {
  const { colorScheme, setColorScheme } = useMantineColorScheme();
  return (
    <>
      <form id="logout" method="post" action="/auth/logout" onSubmit={() => forgetDrafts()} />
      <Menu position="top" width="target">
        <Menu.Target>
          <UnstyledButton className={classes.link}>
            <VisuallyHidden>Account: </VisuallyHidden>
            <Avatar name={me.name ?? me.username} color="indigo" size={32} aria-hidden />
            <Box flex={1} miw={0}>
              <Text fw={500} truncate c="var(--mantine-color-text)">
                {me.username}
              </Text>
              <Text size="xs" fw={400} truncate>
                {me.email}
              </Text>
            </Box>
            <ChevronsUpDown size={16} />
          </UnstyledButton>
        </Menu.Target>
        <Menu.Dropdown>
          {SCHEMES.map(({ scheme, label, icon: Icon }) => (
            <Menu.Item
              key={scheme}
              aria-current={scheme === colorScheme}
              leftSection={<Icon size={16} />}
              rightSection={scheme === colorScheme && <Check size={16} />}
              onClick={() => setColorScheme(scheme)}
            >
              {label} theme
            </Menu.Item>
          ))}
          <Menu.Divider />
          <Menu.Item
            renderRoot={(props) => <button {...props} type="submit" form="logout" />}
            closeMenuOnClick={false}
            leftSection={<LogOut size={16} />}
          >
            Log out
          </Menu.Item>
        </Menu.Dropdown>
      </Menu>
    </>
  );
}
