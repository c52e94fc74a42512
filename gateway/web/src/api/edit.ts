/** How forms write: an edit never undoes what happened meanwhile, and a create is never made twice. */
import { useForm, type UseFormReturnType } from "@mantine/form";
import { useState } from "react";
import { randomId } from "../random-id.ts";
import { ExplainedError, reasonOf } from "./errors.ts";
import { merge, type Part } from "./merge.ts";

const MAX_ATTEMPTS = 4;

/** Both the user and someone else changed the same thing. Saving again is the user's word that theirs should stand. */
export class ClashError extends ExplainedError {
  override readonly name = "ClashError";
  readonly clashes: string[];

  constructor(clashes: string[]) {
    super(clashes.join(" "));
    this.clashes = clashes;
  }
}

export interface Editing<Item, Values> {
  toValues: (item: Item) => Values;
  parts: readonly Part<Values>[];
  /** The object as it is now, past any cache. */
  read: () => Promise<Item>;
  /** Sends what differs from `base`, with the version of `base`. */
  save: (values: Values, base: Item) => Promise<unknown>;
}

/** If the object has changed, the edit is laid over it and sent again. @throws ClashError where the two collide. */
export async function saveEdit<Item extends { version: string }, Values extends object>(
  { toValues, parts, read, save }: Editing<Item, Values>,
  edit: { base: Item; values: Values },
  onMerge?: (latest: Item, values: Values) => void,
): Promise<void> {
  let { base, values } = edit;
  for (let attempt = 1; ; attempt++) {
    try {
      await save(values, base);
      return;
    } catch (error) {
      if (reasonOf(error) !== "Conflict" || attempt === MAX_ATTEMPTS) throw error;
      const latest = await read();
      if (latest.version === base.version) throw error;
      const merged = merge({ base: toValues(base), mine: values, theirs: toValues(latest) }, parts);
      [base, values] = [latest, merged.values];
      onMerge?.(base, values);
      if (merged.clashes.length > 0) throw new ClashError(merged.clashes);
    }
  }
}

export interface Editor<Item, Values> {
  form: UseFormReturnType<Values>;
  /** The object that the form's values are an edit of. */
  base: Item;
  submit: () => Promise<void>;
}

export function useEditor<Item extends { version: string }, Values extends object>(
  item: Item,
  editing: Editing<Item, Values>,
): Editor<Item, Values> {
  const [base, setBase] = useState(item);
  const form = useForm<Values>({ initialValues: editing.toValues(item) });
  const submit = (): Promise<void> =>
    saveEdit(editing, { base, values: form.getValues() }, (latest, values) => {
      setBase(latest);
      form.resetDirty(editing.toValues(latest));
      form.setValues(values);
    });
  return { form, base, submit };
}

/** One for the life of a dialog, so that trying again after a lost answer finds what the first try made. */
export function useRequestId(): string {
  return useState(randomId)[0];
}
