"""The command `detlp-jit`: `run` reads its arguments and solves, and `answer` writes the reports."""
