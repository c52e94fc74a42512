// The router's type as one declaration file that needs only tRPC. What `tsc --declaration` writes refers to the server's
// context, and so to Express, Kysely and the Kubernetes client.
import { join } from "node:path";
import { format } from "prettier";
import ts from "typescript";

const ROOT = join(import.meta.dirname, "../..");
const ROUTER_FILE = join(ROOT, "gateway/src/api/router.ts");
const PROCEDURES: Partial<Record<string, string>> = {
  '"query"': "TRPCQueryProcedure",
  '"mutation"': "TRPCMutationProcedure",
  '"subscription"': "TRPCSubscriptionProcedure",
};

function compile(): ts.Program {
  const base = ts.readConfigFile(join(ROOT, "tsconfig.base.json"), (path) => ts.sys.readFile(path));
  const { options } = ts.parseJsonConfigFileContent(base.config, ts.sys, ROOT, { incremental: false });
  const host = ts.createCompilerHost(options);
  host.jsDocParsingMode = ts.JSDocParsingMode.ParseNone;
  return ts.createProgram([ROUTER_FILE], options, host);
}

/** Writes a type out in full, where the compiler would use our names for its parts. */
function spell(checker: ts.TypeChecker, type: ts.Type): string {
  const spellAll = (types: readonly ts.Type[]): string[] => types.map((each) => spell(checker, each));
  if (type.flags & ts.TypeFlags.Any) throw new Error("The API has a value of type any");
  if (type.isUnion()) return `(${spellAll(type.types).join(" | ").replace("false | true", "boolean")})`;
  if (!(type.flags & (ts.TypeFlags.Object | ts.TypeFlags.Intersection))) return checker.typeToString(type);

  const item = (): string => spellAll(checker.getTypeArguments(type as ts.TypeReference).slice(0, 1)).join();
  if (checker.isArrayType(type)) return `${item()}[]`;
  if (type.getSymbol()?.name === "AsyncIterable") return `AsyncIterable<${item()}>`;
  const indexes = checker
    .getIndexInfosOfType(type)
    .map((index) => `[key: ${spell(checker, index.keyType)}]: ${spell(checker, index.type)}`);
  const fields = type.getProperties().map((field) => {
    const fieldType = checker.getTypeOfSymbol(field);
    if (fieldType.getCallSignatures().length > 0) throw new Error(`${checker.typeToString(type)} is not plain JSON`);
    const mark = field.flags & ts.SymbolFlags.Optional ? "?" : "";
    return `${JSON.stringify(field.name)}${mark}: ${spell(checker, fieldType)}`;
  });
  return `{ ${[...indexes, ...fields].join("; ")} }`;
}

export function buildDeclarations(): Promise<string> {
  const program = compile();
  const checker = program.getTypeChecker();
  const file = program.getSourceFile(ROUTER_FILE);
  const module = file && checker.getSymbolAtLocation(file);
  const router = module && checker.tryGetMemberInModuleExports("appRouter", module);
  if (!router) throw new Error(`${ROUTER_FILE} exports no appRouter`);

  /** The type at a dotted path below another. */
  const at = (start: ts.Type, path: string): ts.Type =>
    path.split(".").reduce((type, name) => {
      const field = type.getProperty(name);
      if (!field) throw new Error(`tRPC's types have no ${path}`);
      return checker.getTypeOfSymbol(field);
    }, start);

  function spellProcedures(node: ts.Type): string {
    if (!node.getProperty("_def")) {
      const members = node.getProperties().map(({ name }) => `${name}: ${spellProcedures(at(node, name))}`);
      return `{\n${members.join(";\n")} }`;
    }
    const part = (path: string): string => spell(checker, at(node, `_def.${path}`));
    const procedure = PROCEDURES[part("type")];
    if (!procedure) throw new Error(`${part("type")} is not a kind of procedure`);
    return `${procedure}<{ input: ${part("$types.input")}; output: ${part("$types.output")}; meta: object }>`;
  }

  const definition = at(checker.getTypeOfSymbol(router), "_def");
  const errorShape = spell(checker, at(definition, "_config.$types.errorShape"));
  const text = `
    import type { TRPCBuiltRouter, ${Object.values(PROCEDURES).join(", ")} } from "@trpc/server";

    /** Humr's API, for \`createTRPCClient<AppRouter>\`. */
    export type AppRouter = TRPCBuiltRouter<
      { ctx: object; meta: object; errorShape: ${errorShape}; transformer: false },
      ${spellProcedures(at(definition, "record"))}
    >;
  `;
  return format(text, { parser: "typescript", printWidth: 120 });
}
