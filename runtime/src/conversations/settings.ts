// Some of ACP's updates say how things stand, not what happened. They are kept as settings, and never logged.
import type { SessionUpdate } from "@agentclientprotocol/sdk";
import type { Settings } from "@humr/lib/runtime/conversations";

/** Undefined for an update of another kind. Many agents offer the mode as an option too, and the two must agree. */
export function changeOf(update: SessionUpdate, { modes, configOptions }: Settings): Settings | undefined {
  switch (update.sessionUpdate) {
    case "available_commands_update":
      return { commands: update.availableCommands };
    case "usage_update":
      return { usage: { used: update.used, size: update.size } };
    case "current_mode_update": {
      const { currentModeId } = update;
      return {
        modes: modes && { ...modes, currentModeId },
        configOptions: configOptions?.map((option) =>
          option.category === "mode" && option.type === "select" ? { ...option, currentValue: currentModeId } : option,
        ),
      };
    }
    case "config_option_update": {
      const chosen = update.configOptions.find(({ category }) => category === "mode")?.currentValue;
      const currentModeId = modes?.availableModes.find(({ id }) => id === chosen)?.id;
      return {
        configOptions: update.configOptions,
        ...(modes && currentModeId && { modes: { ...modes, currentModeId } }),
      };
    }
    default:
      return undefined;
  }
}

/** The updates that take a client from one to the other. */
export function updatesBetween(known: Settings, { modes, configOptions, commands, usage }: Settings): SessionUpdate[] {
  const updates: SessionUpdate[] = [];
  if (modes && modes.currentModeId !== known.modes?.currentModeId) {
    updates.push({ sessionUpdate: "current_mode_update", currentModeId: modes.currentModeId });
  }
  if (configOptions && configOptions !== known.configOptions) {
    updates.push({ sessionUpdate: "config_option_update", configOptions });
  }
  if (commands && commands !== known.commands) {
    updates.push({ sessionUpdate: "available_commands_update", availableCommands: commands });
  }
  if (usage && usage !== known.usage) updates.push({ sessionUpdate: "usage_update", ...usage });
  return updates;
}
