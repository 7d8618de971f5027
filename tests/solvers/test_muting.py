import ctypes
import os

from solvers.muting import muted


def test_what_compiled_code_prints_is_dropped_and_other_output_is_not(capfd):
    library = ctypes.CDLL(None)
    with muted():
        library.puts(b"noise")
        os.write(1, b"another thread\n")
    library.puts(b"answer")
    library.fflush(None)
    assert capfd.readouterr().out == "another thread\nanswer\n"
