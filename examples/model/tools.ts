// The same few actions, in the tools of opencode, Claude Code, Gemini CLI and Codex.

export interface Call {
  name: string;
  input: object;
}

const quoted = (text: string): string => `'${text.replaceAll("'", "'\\''")}'`;

/** Each action gives a call of a tool that the agent has, or nothing. */
export class Toolbox {
  readonly #names: string[];

  constructor(names: string[]) {
    this.#names = names;
  }

  #choose(inputs: Record<string, object>): Call | undefined {
    const [name, input] = Object.entries(inputs).find(([tool]) => this.#names.includes(tool)) ?? [];
    return name && input ? { name, input } : undefined;
  }

  shell(command: string): Call | undefined {
    const input = { command, description: command.slice(0, 80) };
    return this.#choose({ bash: input, Bash: input, run_shell_command: input, exec_command: { cmd: command } });
  }

  read(path: string): Call | undefined {
    return this.#choose({ read: { filePath: path }, Read: { file_path: path }, read_file: { file_path: path } });
  }

  write(path: string, content: string): Call | undefined {
    const input = { file_path: path, content };
    return (
      this.#choose({ write: { filePath: path, content }, Write: input, write_file: input }) ??
      this.shell(`printf %s ${quoted(content)} >${quoted(path)}`)
    );
  }

  edit(path: string, from: string, to: string): Call | undefined {
    const input = { file_path: path, old_string: from, new_string: to };
    const program =
      "const [, path, a, b] = process.argv; fs.writeFileSync(path, fs.readFileSync(path, `utf8`).replace(a, () => b))";
    return (
      this.#choose({
        edit: { filePath: path, oldString: from, newString: to },
        Edit: input,
        replace: { ...input, instruction: "Replace the text." },
      }) ?? this.shell(`node --eval ${[program, path, from, to].map(quoted).join(" ")}`)
    );
  }

  /** The time-out leaves room for an approval. */
  fetch(url: string): Call | undefined {
    return (
      this.#choose({ webfetch: { url, format: "text", timeout: 120 } }) ??
      this.shell(`curl --silent --show-error ${quoted(url)}`)
    );
  }

  plan(tasks: string[], done: number): Call | undefined {
    const statusAt = (index: number): string => (index < done ? "completed" : index > done ? "pending" : "in_progress");
    const each = (fields: (task: string) => object): object[] =>
      tasks.map((task, index) => ({ ...fields(task), status: statusAt(index) }));
    return this.#choose({
      todowrite: { todos: each((content) => ({ content, priority: "medium" })) },
      TodoWrite: { todos: each((content) => ({ content, activeForm: content })) },
      write_todos: { todos: each((description) => ({ description })) },
      update_plan: { plan: each((step) => ({ step })) },
    });
  }
}
