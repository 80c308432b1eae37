"""The parts of `scripts/benchmark`. `command` reads its arguments, and each folder asks a question.

| `answer`       | How long does a user wait for an answer?                 |
| `generation`   | What does a generation cost, in time and memory?         |
| `gpu`          | What does it cost on a GPU?                              |
| `search`       | How good are the answers?                                |
| `refinement`   | How do the local solvers compare with SciPy's?           |
| `reproduction` | Do the classic presets give the toolboxes' own results?  |

`common` holds what they share.
"""
