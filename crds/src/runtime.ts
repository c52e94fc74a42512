import type { TemplateSpec } from "./template.ts";

/** Where an image must have the runtime, and the port on which that listens. */
export const RUNTIME = { program: "/opt/humr/bin/humr", port: 7707, portName: "runtime" } as const;

/** With the runtime, a template's own command runs as its child. Without such a command, nothing serves its port. */
export const runsOnlyRuntime = ({ runtime, command, args }: TemplateSpec): boolean =>
  runtime !== undefined && !command?.length && !args?.length;
