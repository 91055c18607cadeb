"""Errors, as a user is told of them."""


class NeedsOption(ValueError):
    """Says what is unclear, and ends with the arguments and flags that would settle it."""

    def __init__(self, problem: str, *options: str) -> None:
        super().__init__(problem, *options)
        self.problem = problem
        self.options = options

    def __str__(self) -> str:
        return f"{self.problem} ({'; '.join(f'{name}=, {flag_of(name)}' for name in self.options)})"


def flag_of(name: str) -> str:
    """Returns the flag for an argument of the Python interface. Flags leave out "_deg"."""
    return "--" + name.removesuffix("_deg").replace("_", "-")


def described(error: BaseException) -> str:
    if isinstance(error, OSError):
        return f"{error.filename or 'error'}: {error.strerror or error}"
    is_ours = isinstance(error, ValueError | RuntimeError | ImportError)
    return str(error) if is_ours else f"{type(error).__name__}: {error}"
