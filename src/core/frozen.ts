/** Remembers what a function gives for a frozen argument, which cannot change. Any other is worked on afresh. */
export function oncePerFrozen<Key extends object, Value>(work: (key: Key) => Value): (key: Key) => Value {
  const known = new WeakMap<Key, Value>();
  return (key) => {
    if (!Object.isFrozen(key)) return work(key);
    if (!known.has(key)) known.set(key, work(key));
    return known.get(key) as Value;
  };
}
