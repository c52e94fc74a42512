import { z } from "zod";

export const conditionSchema = z.object({
  type: z.string().describe("What the condition is about, such as Ready."),
  status: z.enum(["True", "False", "Unknown"]).describe("Whether it holds."),
  reason: z.string().describe("The cause, as one CamelCase word for programs."),
  message: z.string().describe("The cause, as a sentence for people."),
  lastTransitionTime: z.string().meta({ description: "When the status last changed.", format: "date-time" }),
  observedGeneration: z.int().optional().describe("The generation that the condition describes."),
});
export type Condition = z.infer<typeof conditionSchema>;

export const conditionsSchema = z
  .array(conditionSchema)
  .default([])
  .meta({
    description: "The latest observations.",
    "x-kubernetes-list-type": "map",
    "x-kubernetes-list-map-keys": ["type"],
  });

/** RFC 3339 in UTC to the second, as every status holds its times. */
export function formatTime(time: Date | number): string {
  return new Date(time).toISOString().replace(/\.\d+Z$/, "Z");
}

export function findCondition(conditions: readonly Condition[] | undefined, type: string): Condition | undefined {
  return conditions?.find((condition) => condition.type === type);
}

/** Adds or replaces a condition. Its time moves only when its status flips, so an unchanged one causes no write. */
export function setCondition(
  conditions: readonly Condition[],
  condition: Omit<Condition, "lastTransitionTime">,
  now: Date | number,
): Condition[] {
  const previous = findCondition(conditions, condition.type);
  const lastTransitionTime = previous?.status === condition.status ? previous.lastTransitionTime : formatTime(now);
  const next = { ...condition, lastTransitionTime };
  return previous ? conditions.map((each) => (each === previous ? next : each)) : [...conditions, next];
}
