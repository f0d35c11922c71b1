def read(p):
    import wfdb, types
    r = wfdb.rdrecord(str(p)[:-4]); return types.SimpleNamespace(signal=r.p_signal, fs=r.fs)
