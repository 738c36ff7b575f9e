import inspect


def takes_rng(function, leading):
    p = inspect.signature(function).parameters
    return "rng" in p or sum(q.default is q.empty and q.kind <= 1 for q in p.values()) > leading
