"""How programs are compiled, kept and run: alone, or as a batch in tiles on cores, devices or workers.

It knows nothing of models, and imports only `errors`, `options` and `io/atomic.py`.
"""
