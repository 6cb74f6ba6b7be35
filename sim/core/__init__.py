"""The shared ground: stream types, errors, options and the jit decorators."""
