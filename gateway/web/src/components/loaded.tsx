import { Alert, Button, Skeleton, Stack, Text } from "@mantine/core";
import { CircleAlert } from "lucide-react";
import type { ReactNode } from "react";
import { messageOf } from "../api/errors.ts";

/** The part of a query that `Loaded` needs. */
export interface Readable<Data> {
  data: Data | undefined;
  error: unknown;
  isFetching: boolean;
  refetch: () => Promise<unknown>;
}

interface Props<Data> {
  query: Readable<Data>;
  children: (data: Data) => ReactNode;
}

export function Loading(): ReactNode {
  return (
    <Stack role="status" aria-label="Loading" p="md">
      {["45%", "90%", "70%"].map((width) => (
        <Skeleton key={width} height={20} width={width} />
      ))}
    </Stack>
  );
}

/** A query's loading and error states. What was read before a failure stays in view. */
export function Loaded<Data>({ query, children }: Props<Data>): ReactNode {
  const { data, error } = query;
  if (data === undefined && !error) return <Loading />;
  return (
    <>
      {Boolean(error) && (
        <Alert
          color="red"
          icon={<CircleAlert />}
          m="md"
          title={data === undefined ? "This could not be loaded" : "This may be out of date"}
        >
          <Text>{messageOf(error)}</Text>
          <Button variant="default" size="xs" mt="xs" loading={query.isFetching} onClick={() => void query.refetch()}>
            Try again
          </Button>
        </Alert>
      )}
      {data !== undefined && children(data)}
    </>
  );
}
