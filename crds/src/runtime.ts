/** Where an image must have the runtime, and the port on which that listens. */
export const RUNTIME = { program: "/opt/humr/bin/humr", port: 7707, portName: "runtime" } as const;
