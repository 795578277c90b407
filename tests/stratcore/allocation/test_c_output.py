import json
import subprocess
import sys

SCRIPT = """
import ctypes, threading
from stratcore._allocation import c_output
{setup}
puts = ctypes.CDLL(None).puts
puts(b"before")
with c_output.c_output_discarded():
    with c_output.c_output_discarded():
        puts(b"noise")
    puts(b"noise")
    other = threading.Thread(target=print, args=["python"], kwargs=dict(flush=True))
    other.start()
    other.join()
puts(b"after")
"""


def printed(*words):
    done = subprocess.run([sys.executable, *words], capture_output=True, text=True, check=True)
    return done.stdout, done.stderr


def test_c_is_silenced_and_another_threads_output_is_kept():
    out, err = printed("-c", SCRIPT.format(setup=""))
    assert (sorted(out.split()), err) == (["after", "before", "python"], "")


def test_without_glibc_the_noise_goes_to_standard_error():
    out, err = printed("-c", SCRIPT.format(setup="c_output._is_glibc = lambda: False"))
    assert out.split() == ["before", "after"]
    assert sorted(err.split()) == ["noise", "noise", "python"]


def test_only_json_is_printed_for_a_frame_on_which_highs_is_noisy(shared):
    file = shared / "files/solver_noise.parquet"
    flags = ["--column=x", "--y=y", "--y=z", "--strata=4", "--cv=0.05", "--json"]
    out, _ = printed("-m", "stratflow", "design", file, *flags)
    assert json.loads(out)["n_strata"] == 4
