// ESLint's rules for imports between workspaces.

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

export const boundaries = Object.entries(mayImport).map(([folder, allowed]) => {
  const forbidden = workspaces.filter((name) => name !== folder && !allowed.includes(name));
  const patterns = [
    { regex: `^@humr/(${forbidden.join("|")})(/|$)`, message: `${folder}/ may import only [${allowed.join(", ")}].` },
    {
      regex: `^(\\.\\./)+((${Object.keys(mayImport).join("|")})/(src|test)|scripts|e2e)/`,
      message: "Import other workspaces by their @humr name.",
    },
  ];
  const dynamicImports = patterns.map(({ regex, message }) => ({
    selector: `ImportExpression > Literal[value=/${regex.replaceAll("/", "\\x2F")}/]`,
    message,
  }));
  return {
    files: [`${folder}/**/*.{js,ts,tsx}`],
    rules: { "no-restricted-imports": ["error", { patterns }], "no-restricted-syntax": ["error", ...dynamicImports] },
  };
});
