import { useEffect, useState } from "react";

export interface Resource<Value> {
  /** The last value loaded. It stays while a reload is under way. */
  value?: Value;
  error?: Error;
  reload(): void;
}

/** Loads again whenever `load` changes. */
export function useResource<Value>(load: () => Promise<Value>): Resource<Value> {
  const [state, setState] = useState<{ value?: Value; error?: Error }>({});
  const [attempt, setAttempt] = useState(0);
  useEffect(() => {
    let isWanted = true;
    load().then(
      (value) => isWanted && setState({ value }),
      (error) => isWanted && setState({ error }),
    );
    return () => {
      isWanted = false;
    };
  }, [load, attempt]);
  return { ...state, reload: () => setAttempt((count) => count + 1) };
}

export interface Action {
  isBusy: boolean;
  error?: Error;
  run(work: () => Promise<unknown>): void;
}

export function useAction(): Action {
  const [state, setState] = useState<Omit<Action, "run">>({ isBusy: false });
  return {
    ...state,
    run(work) {
      setState({ isBusy: true });
      work().then(
        () => setState({ isBusy: false }),
        (error) => setState({ isBusy: false, error }),
      );
    },
  };
}
