// OpenAI's Responses, for a client that sends the whole conversation each time.
import { fromTool, fromUser, type Answer, type Content, type Dialect } from "./dialect.ts";

interface Body {
  input: string | { type?: string; role?: string; content?: Content; output?: Content }[];
  tools?: { name?: string }[];
}

interface Item {
  empty: object;
  events: { type: string }[];
  whole: object;
}

function* itemsOf({ id, thought, text, call }: Answer): Iterable<Item> {
  if (thought.length > 0) {
    const item = { type: "reasoning", id: `rs_${id}` };
    const place = { item_id: item.id, summary_index: 0 };
    const opening = {
      type: "response.reasoning_summary_part.added",
      ...place,
      part: { type: "summary_text", text: "" },
    };
    yield {
      empty: { ...item, summary: [] },
      events: [
        opening,
        ...thought.map((delta) => ({ type: "response.reasoning_summary_text.delta", ...place, delta })),
      ],
      whole: { ...item, summary: [{ type: "summary_text", text: thought.join("") }] },
    };
  }
  if (text.length > 0) {
    const item = { type: "message", id: `msg_${id}`, role: "assistant" };
    yield {
      empty: { ...item, content: [] },
      events: text.map((delta) => ({ type: "response.output_text.delta", item_id: item.id, content_index: 0, delta })),
      whole: { ...item, status: "completed", content: [{ type: "output_text", text: text.join(""), annotations: [] }] },
    };
  }
  if (call) {
    const item = { type: "function_call", id: `fc_${id}`, call_id: call.id, name: call.name };
    const whole = { ...item, status: "completed", arguments: JSON.stringify(call.input) };
    yield { empty: { ...item, arguments: "" }, events: [], whole };
  }
}

const headOf = ({ id, model }: Answer): object => ({
  id,
  model,
  object: "response",
  created_at: Math.floor(Date.now() / 1000),
});

export const responses: Dialect = {
  path: /\/responses$/,

  read(body) {
    const { input, tools = [] } = body as Body;
    const items = typeof input === "string" ? [{ role: "user", content: input }] : input;
    return {
      messages: items.flatMap(({ type, role, content, output }) => {
        if (type === "function_call_output") return fromTool(output);
        return role === "user" ? fromUser(content) : [];
      }),
      tools: tools.flatMap(({ name }) => name ?? []),
    };
  },

  whole(answer) {
    const { inputTokens, outputTokens } = answer;
    return {
      ...headOf(answer),
      status: "completed",
      output: Array.from(itemsOf(answer), ({ whole }) => whole),
      usage: { input_tokens: inputTokens, output_tokens: outputTokens, total_tokens: inputTokens + outputTokens },
    };
  },

  *stream(answer) {
    yield { type: "response.created", response: { ...headOf(answer), status: "in_progress", output: [] } };
    for (const [index, { empty, events, whole }] of [...itemsOf(answer)].entries()) {
      yield { type: "response.output_item.added", output_index: index, item: empty };
      for (const event of events) yield { ...event, output_index: index };
      yield { type: "response.output_item.done", output_index: index, item: whole };
    }
    yield { type: "response.completed", response: responses.whole(answer) };
  },
};
