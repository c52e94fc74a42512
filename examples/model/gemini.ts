// Google's Gemini API.
import { fromTool, fromUser, type Answer, type Dialect } from "./dialect.ts";

interface Body {
  contents: { role?: string; parts: { text?: string; functionResponse?: { response: Record<string, unknown> } }[] }[];
  tools?: { functionDeclarations?: { name: string }[] }[];
}

function resultOf(response: Record<string, unknown>): string {
  const result = response.output ?? response.content ?? response.error;
  return typeof result === "string" ? result : JSON.stringify(response);
}

const callsOf = ({ call }: Answer): object[] => (call ? [{ functionCall: { name: call.name, args: call.input } }] : []);
const candidateOf = (parts: object[]): object => ({ index: 0, content: { role: "model", parts } });

const endOf = ({ id, model, inputTokens, outputTokens }: Answer, parts: object[]): Record<string, unknown> => ({
  responseId: id,
  modelVersion: model,
  candidates: [{ ...candidateOf(parts), finishReason: "STOP" }],
  usageMetadata: {
    promptTokenCount: inputTokens,
    candidatesTokenCount: outputTokens,
    totalTokenCount: inputTokens + outputTokens,
  },
});

export const gemini: Dialect = {
  path: /\/models\/[^/]+:(generateContent|streamGenerateContent)$/,

  read(body) {
    const { contents, tools = [] } = body as Body;
    return {
      messages: contents
        .filter(({ role }) => role !== "model")
        .flatMap(({ parts }) => parts)
        .flatMap(({ text, functionResponse }) =>
          functionResponse ? fromTool(resultOf(functionResponse.response)) : fromUser(text),
        ),
      tools: tools.flatMap(({ functionDeclarations = [] }) => functionDeclarations.map(({ name }) => name)),
    };
  },

  whole: (answer) => endOf(answer, [{ text: answer.text.join("") }, ...callsOf(answer)]),

  *stream(answer) {
    if (answer.thought.length > 0)
      yield { candidates: [candidateOf([{ text: answer.thought.join(""), thought: true }])] };
    for (const text of answer.text) yield { candidates: [candidateOf([{ text }])] };
    yield endOf(answer, answer.call ? callsOf(answer) : [{ text: "" }]);
  },
};
