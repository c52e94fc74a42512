import { describeError } from "@humr/lib/errors";
import { Argument, InvalidArgumentError, Option, type Command } from "commander";
import { parseAddress } from "../account/address.ts";
import type { AccessOptions, AddOptions, CommonOptions } from "../account/credentials.ts";
import { ACCOUNT_EXIT, CommandError } from "../account/errors.ts";
import type { KubeconfigOptions } from "../account/kubeconfig.ts";

const EXIT_CODES = "Exit codes: 0 done, 1 refused, 2 wrong usage, 3 login required, 4 not found, 5 unavailable.";

function parseServer(text: string): string {
  const origin = parseAddress(text);
  if (!origin) throw new InvalidArgumentError("It must be an address such as https://humr.example.com.");
  return origin;
}

const collect = (value: string, earlier: string[] = []): string[] => [...earlier, value];

/** Loads the code of an action, runs it, and gives its failure an exit code. */
async function run<Module>(loading: Promise<Module>, action: (module: Module) => Promise<void>): Promise<void> {
  try {
    await action(await loading);
  } catch (error) {
    if (!(error instanceof CommandError)) throw error;
    console.error(`humr: ${describeError(error)}`);
    process.exitCode = ACCOUNT_EXIT[error.kind];
  }
}

function define(parent: Command, name: string, description: string, examples: string[]): Command {
  const command = parent.command(name).description(description);
  if (name !== "login")
    command.option("--server <url>", "which Humr (default: that of your latest login)", parseServer);
  if (name !== "acp") command.option("--json", "print the result as JSON");
  return command.addHelpText("after", `\nExamples:\n${examples.map((line) => `  ${line}\n`).join("")}\n${EXIT_CODES}`);
}

export function addAccountCommands(parent: Command): void {
  define(parent, "login", "log in, by confirming in a browser on any device", ["humr login https://humr.example.com"])
    .addArgument(
      new Argument("[url]", "the address of Humr (default: that of your latest login)").argParser(parseServer),
    )
    .action((url: string | undefined, options: CommonOptions) =>
      run(import("../account/login.ts"), ({ logIn }) => logIn(url, options)),
    );

  define(parent, "logout", "end the login, and all that it has open", ["humr logout"])
    .option("--force", "forget the login even if it cannot be revoked")
    .action((options: CommonOptions) => run(import("../account/login.ts"), ({ logOut }) => logOut(options)));

  define(parent, "token", "print an access token, for a script or for kubectl", [
    'curl -H "Authorization: Bearer $(humr token)" https://humr.example.com/api/trpc/me',
  ]).action((options: CommonOptions) => run(import("../account/token.ts"), ({ printToken }) => printToken(options)));

  define(parent, "kubeconfig", "print a kubeconfig that shows kubectl what you own", [
    "humr kubeconfig > humr.yaml && export KUBECONFIG=humr.yaml",
  ])
    .option("--ca-file <file>", "embed this CA (default: the one that Humr names, if any)")
    .option("--command <program>", "what kubectl runs for a token (default: this program, by its full path)")
    .action((options: KubeconfigOptions) =>
      run(import("../account/kubeconfig.ts"), ({ printKubeconfig }) => printKubeconfig(options)),
    );

  define(parent, "acp", "put an instance's agent on standard input and output, for an editor", ["humr acp notes"])
    .argument("<instance>", "the instance's name or id")
    .action((instance: string, options: CommonOptions) =>
      run(import("../acp/acp.ts"), ({ runAcp }) => runAcp(instance, options)),
    );

  addCredentialCommands(parent.command("credential").description("manage the credentials that your agents use"));
}

function addCredentialCommands(parent: Command): void {
  const load = (): Promise<typeof import("../account/credentials.ts")> => import("../account/credentials.ts");
  const which = "the credential's name or id";

  define(parent, "add", "store a value, read from a hidden prompt or from standard input", [
    "humr credential add Anthropic --type anthropic --grant-all",
    "humr credential add Billing --host api.example.com --header X-Api-Key --grant notes < key.txt",
  ])
    .argument("<name>", "what to call it")
    .option("--type <type>", "anthropic, openai, github, google or generic (the default)", (type) => type.toLowerCase())
    .option("--host <pattern>", "the host that it is sent to, such as api.example.com or *.example.com")
    .option("--path <pattern>", "only for these paths, such as /v1/*")
    .option("--header <name>", "send it in this header (default: Authorization, as a bearer token)")
    .addOption(new Option("--query-param <name>", "send it in this query parameter").conflicts("header"))
    .addOption(
      new Option("--basic-user <name>", "send it as this user's password").conflicts([
        "header",
        "queryParam",
        "format",
      ]),
    )
    .option("--format <text>", 'the header or parameter around it, such as "Token {value}"')
    .option("--env <name>", "give agents this variable, with a placeholder (repeatable)", collect)
    .option("--allow-plain-http", "send it over unencrypted HTTP too")
    .option("--grant <instance>", "let this instance use it (repeatable)", collect)
    .option("--grant-all", "let all your instances use it, future ones too")
    .action((name: string, options: AddOptions) => run(load(), ({ addCredential }) => addCredential(name, options)));

  define(parent, "list", "show your credentials, but never their values", ["humr credential list --json"]).action(
    (options: CommonOptions) => run(load(), ({ listCredentials }) => listCredentials(options)),
  );

  define(parent, "delete", "delete a credential", ["humr credential delete Billing"])
    .argument("<credential>", which)
    .action((name: string, options: CommonOptions) =>
      run(load(), ({ deleteCredential }) => deleteCredential(name, options)),
    );

  const changes = { grant: "let instances use a credential", revoke: "stop instances from using a credential" };
  for (const change of ["grant", "revoke"] as const) {
    const examples = [`humr credential ${change} Billing notes digest`, `humr credential ${change} Billing --all`];
    define(parent, change, changes[change], examples)
      .argument("<credential>", which)
      .argument("[instance...]", "instances, by name or id")
      .option("--all", "all your instances, future ones too")
      .action((name: string, instances: string[], options: AccessOptions) =>
        run(load(), ({ changeAccess }) => changeAccess(change, name, instances, options)),
      );
  }
}
