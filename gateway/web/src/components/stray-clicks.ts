/** Keeps a click from landing on something that has just taken the place of what it was meant for. */
import { useLayoutEffect, useRef, type RefObject } from "react";

/** Longer than it takes to see a change and hold back. */
const SETTLE_MS = 700;

const controlOf = ({ target }: Event): Element | null =>
  target instanceof Element ? target.closest("a, button, label, input") : null;

/** Drops the second half of a double click if the first was on another control, which may have closed a dialog. */
export function dropStraySecondClicks(): void {
  let first: Element | null = null;
  let isStray = false;
  const onPress = (event: MouseEvent): void => {
    if (event.detail <= 1) first = controlOf(event);
    isStray = first !== null && first !== controlOf(event);
  };
  const onClick = (event: MouseEvent): void => {
    // A click by keyboard has no count.
    if (!isStray || event.detail === 0) return;
    event.preventDefault();
    event.stopPropagation();
  };
  addEventListener("mousedown", onPress, true);
  addEventListener("click", onClick, true);
}

/** For the parent of one element for each of `ids`. One that moves, or takes another's place, ignores the pointer for a moment. */
export function useSettlingRows<Parent extends HTMLElement>(ids: readonly string[]): RefObject<Parent | null> {
  const parent = useRef<Parent>(null);
  const before = useRef(ids);
  useLayoutEffect(() => {
    ids.forEach((id, index) => {
      if ((before.current[index] ?? id) === id) return;
      parent.current?.children[index]?.animate({ pointerEvents: ["none", "none"] }, SETTLE_MS);
    });
    before.current = ids;
  });
  return parent;
}
