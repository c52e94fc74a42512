export default {
  roots: [
    "cli",
    "crds",
    "examples",
    "gateway",
    "images",
    "lib",
    "onecli",
    "operator",
    "releases",
    "runtime",
    "scripts",
  ],
  testMatch: ["**/*.test.ts"],
  extensionsToTreatAsEsm: [".ts"],
  transform: { "\\.ts$": ["@swc/jest", { jsc: { target: "es2024", experimental: { keepImportAttributes: true } } }] },
  globalSetup: "./lib/test/postgres-server.js",
  globalTeardown: "./lib/test/postgres-teardown.js",
  // Tests mostly wait on sockets, so every core gets a worker.
  maxWorkers: "100%",
  testTimeout: 60_000,
};
