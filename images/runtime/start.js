// Puts back what the launcher set aside, for the processes that the runtime starts.
if (process.env.HUMR_NODE_OPTIONS !== undefined) process.env.NODE_OPTIONS = process.env.HUMR_NODE_OPTIONS;
delete process.env.HUMR_NODE_OPTIONS;

await import("./runtime.js");
