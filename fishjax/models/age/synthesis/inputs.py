def named_inputs(m,d): return []
