import { Checkbox, RingProgress, Tooltip } from "@mantine/core";
import { useMutation } from "@tanstack/react-query";
import { ChevronDown } from "lucide-react";
import { memo, type ReactNode } from "react";
import { formatNumber } from "../format.ts";
import { useChat } from "./chat.ts";
import classes from "./composer.module.css";
import { STARTING_MS } from "./link.ts";
import type { ConfigOption, Settings } from "./wire.ts";

function Setting({
  option,
  change,
}: {
  option: ConfigOption;
  change: (value: string | boolean) => Promise<unknown>;
}): ReactNode {
  const { name, options, currentValue } = option;
  const { mutate, isPending, variables } = useMutation({ mutationFn: change });
  const value = isPending ? variables : currentValue;
  if (typeof value === "boolean") {
    return <Checkbox size="xs" label={name} checked={value} onChange={({ target }) => mutate(target.checked)} />;
  }
  const chosen = options.find((choice) => choice.value === value);
  // The browser's own list lies over our label: it is the best on a phone, and searches as one types.
  return (
    <span className={classes.setting} title={name}>
      <span aria-hidden>{chosen?.name ?? value}</span>
      <ChevronDown size={13} />
      <select aria-label={name} value={value} onChange={({ target }) => mutate(target.value)}>
        {!chosen && <option value={value}>{value}</option>}
        {options.map((choice, index) => (
          <option key={index} value={choice.value}>
            {choice.name}
          </option>
        ))}
      </select>
    </span>
  );
}

/** The agent's models, modes and other options. */
export const AgentSettings = memo(function AgentSettings({
  sessionId,
  settings,
}: {
  sessionId: string;
  settings: Settings;
}): ReactNode {
  const { link } = useChat();
  const { modes, configOptions = [] } = settings;
  const setOption = (configId: string, value: string | boolean): Promise<unknown> => {
    const choice = typeof value === "boolean" ? { type: "boolean" as const, value } : { value };
    return link.request("session/set_config_option", { sessionId, configId, ...choice }, STARTING_MS);
  };
  return (
    <>
      {modes && modes.availableModes.length > 0 && !configOptions.some(({ category }) => category === "mode") && (
        <Setting
          option={{
            ...{ id: "mode", name: "Mode", currentValue: modes.currentModeId },
            options: modes.availableModes.map(({ id, name }) => ({ value: id, name })),
          }}
          change={(modeId) => link.request("session/set_mode", { sessionId, modeId: String(modeId) }, STARTING_MS)}
        />
      )}
      {configOptions.map((option, index) => (
        <Setting key={index} option={option} change={(value) => setOption(option.id, value)} />
      ))}
    </>
  );
});

export function ContextUse({ used, size }: NonNullable<Settings["usage"]>): ReactNode {
  const label = `Context: ${formatNumber(used)} of ${formatNumber(size)} tokens`;
  return (
    <Tooltip label={label} fz="xs" withinPortal={false} floatingStrategy="fixed">
      <RingProgress
        role="img"
        aria-label={label}
        size={24}
        thickness={3}
        sections={[{ value: Math.min(100, (100 * used) / size), color: "indigo.5" }]}
      />
    </Tooltip>
  );
}
