import { fileURLToPath } from "node:url";
import { run } from "../support/cluster.ts";

const MAIN = fileURLToPath(new URL("../../cli/src/main.ts", import.meta.url));

/** Runs the `humr` command from source. */
export const humr = (args, input = undefined) => run(process.execPath, [MAIN, ...args], { input });
