import signal
import subprocess
import sys

import pytest

# The command's own start, and then work that never returns to Python, with a file half written.
PROGRAM = """
import signal, sys
signal.signal(signal.SIGINT, signal.default_int_handler)
from jaxsurf import __main__
from jaxsurf._cli import interrupts
install = interrupts.end_at_once_if_interrupted

def endless(arguments):
    import jax
    from jaxsurf._files.atomic import replacing
    from jaxsurf._internal.threads import side_by_side
    loop = jax.jit(lambda x: jax.lax.while_loop(lambda x: x < 2, jax.numpy.sin, x))
    loop(3.0)
    with replacing(arguments.out) as file:
        file.write(b"half")
        print("working", flush=True)
        side_by_side(lambda x: loop(x).block_until_ready(), [1.0, 0.5])

def installed():
    install()
    from jaxsurf._cli import main
    main._run = endless

interrupts.end_at_once_if_interrupted = installed
sys.exit(__main__.launch())
"""


@pytest.mark.skipif(sys.platform == "win32", reason="a console's Ctrl-C cannot be sent so")
@pytest.mark.parametrize("presses", [1, 20])
def test_ctrl_c_ends_work_that_would_never_end_and_leaves_the_old_file(tmp_path, presses):
    (out := tmp_path / "flow.csv").write_text("old")
    line = [sys.executable, "-c", PROGRAM, "plate", "--froude", "3", "--out", out]
    with subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as run:
        try:
            assert run.stdout.readline() == "working\n"
            with pytest.raises(subprocess.TimeoutExpired):
                run.wait(0.3)
            for _ in range(presses):
                run.send_signal(signal.SIGINT)
            _, said = run.communicate(timeout=120)
        finally:
            run.kill()
    assert (run.returncode, said) == (130, "jaxsurf: stopped\n")
    assert list(tmp_path.iterdir()) == [out] and out.read_text() == "old"
