// ESLint's rules for imports between workspaces, and between the gateway's folders.

/** Which workspaces each folder may import. Services never import one another. */
const mayImport = {
  crds: [],
  lib: ["crds"],
  operator: ["crds", "lib"],
  gateway: ["crds", "lib"],
  onecli: ["lib"],
  runtime: ["lib"],
  cli: ["crds", "lib", "operator", "gateway", "onecli", "runtime"],
};
const workspaces = [...Object.keys(mayImport), "scripts", "e2e"];

/** The gateway's folders, lowest first. Each may import those before it, and no file that assembles the gateway. */
const gatewayLayers = ["http", "auth", "limits", "onecli", "resources", "oauth", "api", "relay", "kube-api"];
const gatewayAssembly = ["app.ts", "raw-routes.ts", "start.ts"];

function workspacePatterns(folder) {
  const allowed = mayImport[folder];
  const forbidden = workspaces.filter((name) => name !== folder && !allowed.includes(name));
  return [
    { regex: `^@humr/(${forbidden.join("|")})(/|$)`, message: `${folder}/ may import only [${allowed.join(", ")}].` },
    {
      regex: `^(\\.\\./)+((${Object.keys(mayImport).join("|")})/(src|test)|scripts|e2e)/`,
      message: "Import other workspaces by their @humr name.",
    },
  ];
}

function forbid(patterns) {
  const dynamicImports = patterns.map(({ regex, message }) => ({
    selector: `ImportExpression > Literal[value=/${regex.replaceAll("/", "\\x2F")}/]`,
    message,
  }));
  return { "no-restricted-imports": ["error", { patterns }], "no-restricted-syntax": ["error", ...dynamicImports] };
}

export const boundaries = [
  ...Object.keys(mayImport).map((folder) => ({
    files: [`${folder}/**/*.{js,ts,tsx}`],
    rules: forbid(workspacePatterns(folder)),
  })),
  ...gatewayLayers.map((layer, index) => {
    const above = [...gatewayLayers.slice(index + 1), ...gatewayAssembly];
    const upward = { regex: `^\\.\\./(${above.join("|")})(/|$)`, message: `${layer}/ may not import a higher layer.` };
    return {
      files: [`gateway/src/${layer}/**/*.ts`],
      ignores: ["**/*.test.ts"],
      rules: forbid([...workspacePatterns("gateway"), upward]),
    };
  }),
];
