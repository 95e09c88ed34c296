"""Runs side by side in a CPU's vector lanes, from a function written for one run.

`jax.vmap` leaves the lanes idle: it puts the batch first, and XLA then emits sums and logs as scalar code.
So the function is traced once, and its operations are replayed with the runs on the last axis.
A value is `laned` if it has that axis, and is otherwise the same in every run.

`schedule` deals runs to lanes, `replay` follows loops and branches, `operations` does the rest, and
`elementary` has the functions that XLA does not vectorise.
Of fishjax it imports only `runtime.traces`, `runtime.xla` and `runtime.unstable`.
"""
