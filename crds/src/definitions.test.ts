import { buildCustomResourceDefinition, CUSTOM_RESOURCES } from "./definitions.ts";

function* fieldsOf(shape, path = "") {
  for (const [name, field] of Object.entries((shape.items ?? shape).properties ?? {})) {
    yield [`${path}.${name}`, field];
    yield* fieldsOf(field, `${path}.${name}`);
  }
}

describe.each(CUSTOM_RESOURCES)("$kind", (resource) => {
  const [version] = buildCustomResourceDefinition(resource).spec.versions;
  const fields = new Map(fieldsOf(version.schema.openAPIV3Schema));

  test("describes every field of its own", () => {
    const bare = [...fields].filter(([, { description }]) => !description).map(([path]) => path);
    expect(bare).toEqual([".apiVersion", ".kind", ".metadata"]);
  });

  test("prints only fields that exist", () => {
    const paths = version.additionalPrinterColumns.map(({ jsonPath }) => jsonPath.replace(/\[.*\]/, ""));
    expect(paths.filter((path) => !fields.has(path))).toEqual([".metadata.creationTimestamp"]);
  });
});
