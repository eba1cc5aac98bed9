"""Each build of the vector kernels gives the same rows.

The library picks AVX-512, AVX2 or plain SSE as it runs, so a backend is also run on two emulated
processors. AVX-512 is compared only on a machine that has it.
"""

import platform
import re

import generated
import pytest
from plans import call

pytestmark = [
    pytest.mark.system,
    pytest.mark.skipif(platform.machine() != "x86_64", reason="other processors have one build"),
]

HOMES = 200
PROCESSORS = ["Haswell", "Westmere"]  # With AVX2, and without.

# What a small town leaves to the exact solver and to single searches, these do in vector kernels.
LONG_ROAD = """SELECT ST_MakeLine(ST_MakePoint(x, 0), ST_MakePoint(x + 1, 0))
               FROM generate_series(0, 3000) x""".replace("\n", " ")
MORE = {
    "prices": ("homes", 300, 8, {"options": {"roads": "streets", "explain": True}}),
    "many roads": ("homes", 1500, 40, {"options": {"roads": LONG_ROAD}}),
}


def test_every_processor_gives_the_same_rows(start_server):
    server = start_server({"occ.max_threads": "1"})
    database = server.create_occ_database("town")
    with database.connect() as db:
        generated.create(db, HOMES)
    # Between transactions a backend sets a timer for its statistics. The signal would crash it,
    # since qemu 7.2 misaligns the stack of a handler.
    requests, lines = generated.requests(HOMES) | MORE, "BEGIN\n"
    for name, (*arguments, named) in requests.items():
        options = {**named.get("options", {}), "effort": 0.02}
        plan = call("occ_plan", *arguments, **{**named, "options": options})
        lines += f"SELECT '{name}: ' || md5(string_agg(p::text, '')) AS plan FROM {plan} p\n"

    def plans(*emulator):
        return re.findall(r'plan = "(.*)"', server.run_alone(database, lines, emulator))

    native = plans()
    assert len(native) == len(requests)
    for processor in PROCESSORS:
        assert plans("qemu-x86_64", "-cpu", processor) == native, processor
