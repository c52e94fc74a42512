import { useEffect, useState } from "react";

const LINGER_MS = 3000;
const MAX_GONE = 10;

export interface Place<Item> {
  item: Item;
  isGone: boolean;
}

/** Every item stays where it was, and new ones go last. */
function keepPlaces<Item extends { id: string }>(places: Place<Item>[], items: readonly Item[]): Place<Item>[] {
  const added = new Map(items.map((item) => [item.id, item]));
  const kept = places.map(({ item }) => ({ item: added.get(item.id) ?? item, isGone: !added.delete(item.id) }));
  const gone = kept.filter(({ isGone }) => isGone);
  const dropped = new Set(gone.slice(0, -MAX_GONE));
  return [
    ...kept.filter((place) => !dropped.has(place)),
    ...[...added.values()].map((item) => ({ item, isGone: false })),
  ];
}

/** A list in which nothing slides under the pointer. The gaps close once it is no longer `isPointedAt`. */
export function useKeptPlaces<Item extends { id: string }>(
  items: readonly Item[],
  isPointedAt: boolean,
): Place<Item>[] {
  const [{ from, places }, setState] = useState(() => ({ from: items, places: keepPlaces([], items) }));
  if (from !== items) setState({ from: items, places: keepPlaces(places, items) });

  const gaps = places.filter(({ isGone }) => isGone).length;
  useEffect(() => {
    if (gaps === 0 || isPointedAt) return;
    const close = (): void => setState((state) => ({ ...state, places: state.places.filter(({ isGone }) => !isGone) }));
    const timer = setTimeout(close, LINGER_MS);
    return () => clearTimeout(timer);
  }, [gaps, isPointedAt]);
  return places;
}
