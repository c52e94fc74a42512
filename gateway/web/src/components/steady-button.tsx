import { Button, type ButtonProps } from "@mantine/core";
import { useEffect, useRef, useState, type ReactNode } from "react";

/** Longer than a double click, and than it takes to see a change and hold back. */
const SETTLE_MS = 700;
const SAMPLE_MS = 100;
const TOLERANCE_PX = 4;

const isAt = (element: Element, place: DOMRect | undefined): boolean => {
  const { x, y } = element.getBoundingClientRect();
  return place !== undefined && Math.hypot(x - place.x, y - place.y) <= TOLERANCE_PX;
};

/**
 * A button for a decision that cannot be taken back. It takes no click until it has stood still for a moment, since a
 * click on one that has just appeared or moved was meant for what was there before. Key it by what it decides.
 */
export function SteadyButton({ onClick, ...props }: ButtonProps & { onClick: () => void }): ReactNode {
  const button = useRef<HTMLButtonElement>(null);
  const place = useRef<DOMRect>(undefined);
  const [steady, setSteady] = useState(false);

  useEffect(() => {
    let since = 0;
    const timer = setInterval(() => {
      if (!button.current) return;
      if (!isAt(button.current, place.current)) {
        place.current = button.current.getBoundingClientRect();
        since = performance.now();
      }
      setSteady(performance.now() - since >= SETTLE_MS - SAMPLE_MS);
    }, SAMPLE_MS);
    return () => clearInterval(timer);
  }, []);

  return (
    <Button
      {...props}
      ref={button}
      aria-disabled={!steady}
      opacity={steady ? 1 : 0.55}
      onClick={({ currentTarget }) => steady && isAt(currentTarget, place.current) && onClick()}
    />
  );
}
