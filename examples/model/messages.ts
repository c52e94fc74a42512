// Anthropic's Messages.
import { fromTool, fromUser, type Answer, type Content, type Dialect } from "./dialect.ts";

interface Body {
  messages: { role: string; content: string | { type: string; text?: string; content?: Content }[] }[];
  tools?: { name: string }[];
}

interface Block {
  empty: object;
  deltas: object[];
  whole: object;
}

function* blocksOf({ thought, text, call }: Answer): Iterable<Block> {
  const signature = "scripted";
  if (thought.length > 0) {
    yield {
      empty: { type: "thinking", thinking: "", signature: "" },
      deltas: [
        ...thought.map((thinking) => ({ type: "thinking_delta", thinking })),
        { type: "signature_delta", signature },
      ],
      whole: { type: "thinking", thinking: thought.join(""), signature },
    };
  }
  if (text.length > 0) {
    yield {
      empty: { type: "text", text: "" },
      deltas: text.map((piece) => ({ type: "text_delta", text: piece })),
      whole: { type: "text", text: text.join("") },
    };
  }
  if (call) {
    yield {
      empty: { type: "tool_use", ...call, input: {} },
      deltas: [{ type: "input_json_delta", partial_json: JSON.stringify(call.input) }],
      whole: { type: "tool_use", ...call },
    };
  }
}

const headOf = ({ id, model }: Answer): object => ({ id, model, type: "message", role: "assistant" });
const stopOf = ({ call }: Answer): object => ({ stop_reason: call ? "tool_use" : "end_turn", stop_sequence: null });

export const messages: Dialect = {
  path: /\/messages$/,

  read(body) {
    const { messages: all, tools = [] } = body as Body;
    return {
      messages: all
        .filter(({ role }) => role === "user")
        .flatMap(({ content }) =>
          typeof content === "string"
            ? fromUser(content)
            : content.flatMap((block) => (block.type === "tool_result" ? fromTool(block.content) : fromUser([block]))),
        ),
      tools: tools.map(({ name }) => name),
    };
  },

  whole: (answer) => ({
    ...headOf(answer),
    ...stopOf(answer),
    content: Array.from(blocksOf(answer), ({ whole }) => whole),
    usage: { input_tokens: answer.inputTokens, output_tokens: answer.outputTokens },
  }),

  *stream(answer) {
    const usage = { input_tokens: answer.inputTokens, output_tokens: 0 };
    yield { type: "message_start", message: { ...headOf(answer), content: [], stop_reason: null, usage } };
    for (const [index, { empty, deltas }] of [...blocksOf(answer)].entries()) {
      yield { type: "content_block_start", index, content_block: empty };
      for (const delta of deltas) yield { type: "content_block_delta", index, delta };
      yield { type: "content_block_stop", index };
    }
    yield { type: "message_delta", delta: stopOf(answer), usage: { output_tokens: answer.outputTokens } };
    yield { type: "message_stop" };
  },
};
