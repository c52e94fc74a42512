import type { Answer } from "../answer.ts";
import type { Field } from "../headers.ts";
import type { Outbound } from "../injection.ts";

/** Hides an injected query parameter where a header or a trailer repeats it, as redirects and links do. */
export function scrub(answer: Answer, { redactions }: Outbound): Answer {
  if (redactions.length === 0) return answer;
  const redact = ([name, value]: Field): Field => [
    name,
    redactions.reduce((text, [sent, shown]) => text.replaceAll(sent, shown), value),
  ];
  return { ...answer, headers: answer.headers.map(redact), trailers: () => answer.trailers().map(redact) };
}
