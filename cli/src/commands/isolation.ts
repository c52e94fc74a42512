import { InvalidArgumentError, type Command } from "commander";
import { EXIT } from "../exit.ts";

interface Options {
  release: string;
  namespace: string;
  agentsNamespace?: string;
  image?: string;
  timeout: number;
}

function parseSeconds(text: string): number {
  if (!/^[1-9]\d{0,3}$/.test(text)) throw new InvalidArgumentError("It must be a number of seconds from 1 to 9999.");
  return Number(text);
}

export function addIsolationAdminCommands(admin: Command): void {
  admin
    .command("check-isolation")
    .description("prove from real pods that the cluster enforces Humr's NetworkPolicies")
    .option("--release <name>", "the Helm release", "humr")
    .option("-n, --namespace <name>", "the release's namespace", "humr")
    .option("--agents-namespace <name>", "the agents' namespace (default: the operator's setting)")
    .option("--image <image>", "an image with node and a numeric user, for the probe pods (default: the operator's)")
    .option("--timeout <seconds>", "how long to wait for pods to start", parseSeconds, 120)
    .addHelpText("after", "\nUses the current context of KUBECONFIG. Exits with 1 unless every check passes.")
    .action(async ({ timeout, ...options }: Options) => {
      const { checkIsolation } = await import("../admin/isolation/check-isolation.ts");
      // An interrupted check still deletes its pods.
      const stopping = new AbortController();
      for (const name of ["SIGINT", "SIGTERM"]) process.once(name, () => stopping.abort(new Error("Interrupted")));
      const holds = await checkIsolation({
        ...options,
        timeoutMs: timeout * 1000,
        signal: stopping.signal,
        print: console.log,
      });
      process.exitCode = holds ? EXIT.ok : EXIT.failed;
    });
}
