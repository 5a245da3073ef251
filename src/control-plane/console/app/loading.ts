import { useEffect, useState } from 'preact/hooks';
import { api } from './api.js';

export interface Loading<T> {
  data: T | undefined;
  /** If `data` is set too, a refresh has failed and `data` is the last successful result. */
  error: string | undefined;
  reload: () => void;
}

export const errorText = (error: unknown): string => (error instanceof Error ? error.message : String(error));

/** Calls `load` when `key` changes, and every `everyMs` while the tab is visible. Without a key it does nothing. */
export function useLoad<T>(key: string | undefined, load: () => Promise<T>, everyMs?: number): Loading<T> {
  const [state, setState] = useState<{ key?: string; data?: T; error?: string }>({});
  const [round, setRound] = useState(0);
  useEffect(() => {
    if (key === undefined) return undefined;
    let isCurrent = true;
    let timer: number | undefined;
    const run = async (isFirst: boolean) => {
      const outcome =
        !isFirst && document.hidden
          ? undefined
          : await load().then(
              (data) => ({ data, error: undefined }),
              (error: unknown) => ({ error: errorText(error) }),
            );
      if (!isCurrent) return;
      setState((before) => ({ ...(before.key === key && before), key, ...outcome }));
      if (everyMs !== undefined) timer = setTimeout(() => void run(false), everyMs);
    };
    void run(true);
    return () => {
      isCurrent = false;
      clearTimeout(timer);
    };
  }, [key, round, everyMs]);
  const { data, error } = state.key === key ? state : { data: undefined, error: undefined };
  return { data, error, reload: () => setRound((count) => count + 1) };
}

export const useGet = <T>(target: string | undefined, everyMs?: number): Loading<T> =>
  useLoad(target, () => api<T>('GET', target ?? ''), everyMs);

const TYPING_MS = 250;

/** Returns the value once it has stopped changing, such as when typing pauses. */
export function useDebounced<T>(value: T): T {
  const [settled, setSettled] = useState(value);
  useEffect(() => {
    const timer = setTimeout(() => setSettled(value), TYPING_MS);
    return () => clearTimeout(timer);
  }, [value]);
  return settled;
}

export interface Task {
  isBusy: boolean;
  error: string | undefined;
  /** Runs `work`, unless earlier work is still running. */
  run: (work: () => Promise<unknown>) => void;
}

export function useTask(): Task {
  const [state, setState] = useState<{ isBusy: boolean; error: string | undefined }>({
    isBusy: false,
    error: undefined,
  });
  const run = (work: () => Promise<unknown>) => {
    if (state.isBusy) return;
    setState({ isBusy: true, error: undefined });
    void Promise.resolve()
      .then(work)
      .then(() => undefined, errorText)
      .then((error) => setState({ isBusy: false, error }));
  };
  return { ...state, run };
}
