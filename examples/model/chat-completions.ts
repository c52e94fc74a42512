// OpenAI's chat completions, which is what "OpenAI-compatible" means.
import { fromTool, fromUser, type Answer, type Content, type Dialect } from "./dialect.ts";

interface Body {
  messages: { role: string; content: Content }[];
  tools?: { function: { name: string } }[];
}

const headOf = ({ id, model }: Answer): object => ({ id, model, created: Math.floor(Date.now() / 1000) });
const finishOf = ({ call }: Answer): string => (call ? "tool_calls" : "stop");

const callsOf = ({ call }: Answer): object[] | undefined =>
  call && [
    { index: 0, id: call.id, type: "function", function: { name: call.name, arguments: JSON.stringify(call.input) } },
  ];

const usageOf = ({ inputTokens, outputTokens }: Answer): object => ({
  prompt_tokens: inputTokens,
  completion_tokens: outputTokens,
  total_tokens: inputTokens + outputTokens,
});

export const chatCompletions: Dialect = {
  path: /\/chat\/completions$/,

  read(body) {
    const { messages, tools = [] } = body as Body;
    return {
      messages: messages.flatMap(({ role, content }) => {
        if (role === "tool") return fromTool(content);
        return role === "user" ? fromUser(content) : [];
      }),
      tools: tools.map((tool) => tool.function.name),
    };
  },

  whole(answer) {
    const message = { role: "assistant", content: answer.text.join(""), tool_calls: callsOf(answer) };
    const choices = [{ index: 0, message, finish_reason: finishOf(answer) }];
    return { ...headOf(answer), object: "chat.completion", choices, usage: usageOf(answer) };
  },

  *stream(answer) {
    const head = { ...headOf(answer), object: "chat.completion.chunk" };
    const choicesOf = (delta: object, finish: string | null = null): object[] => [
      { index: 0, delta, finish_reason: finish },
    ];
    yield { ...head, choices: choicesOf({ role: "assistant" }) };
    for (const piece of answer.thought) yield { ...head, choices: choicesOf({ reasoning_content: piece }) };
    for (const piece of answer.text) yield { ...head, choices: choicesOf({ content: piece }) };
    if (answer.call) yield { ...head, choices: choicesOf({ tool_calls: callsOf(answer) }) };
    yield { ...head, choices: choicesOf({}, finishOf(answer)) };
    yield { ...head, choices: [], usage: usageOf(answer) };
    yield "[DONE]";
  },
};
