import ctypes

from solvers.muting import muted


def test_what_compiled_code_prints_is_dropped_and_later_output_is_not(capfd):
    library = ctypes.CDLL(None)
    with muted():
        library.puts(b"noise")
    library.puts(b"answer")
    library.fflush(None)
    assert capfd.readouterr().out == "answer\n"
