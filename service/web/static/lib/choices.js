// What the reader has chosen in the views of one result. The page keeps it in its address.

/** `onchange()` is told of every change. A choice that is set to nothing is removed. */
export function choices(onchange = () => {}) {
  let values = new URLSearchParams();
  return {
    get: (name) => values.get(name) ?? undefined,
    all: (name) => values.getAll(name),

    /** Undefined unless the choice is a whole number from 1 to `most`. */
    count(name, most) {
      const value = Number(values.get(name));
      return Number.isInteger(value) && value >= 1 && value <= most ? value : undefined;
    },

    set(name, value) {
      values.delete(name);
      for (const one of [value ?? []].flat()) if (one !== false) values.append(name, one);
      onchange();
    },

    load(text) {
      values = new URLSearchParams(text);
    },
    text: () => values.toString(),
  };
}
