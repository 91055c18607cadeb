"""Each module is one command. It has `add_arguments` and `main`; its docstring is its help."""
