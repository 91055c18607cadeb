"""Ways to run the examples' programs."""

import subprocess
import sys

DRIVE_QT = """
from PyQt5 import Qt
import time, {name} as module
app, graph = Qt.QApplication([]), module.{name}()
graph.start()
graph.{change}
deadline = time.monotonic() + 40
while not ({condition}):
    assert time.monotonic() < deadline
    app.processEvents()
    time.sleep(0.01)
graph.stop()
graph.wait()
"""


def printed_without_warning(*arguments):
    done = subprocess.run([sys.executable, *arguments], capture_output=True, text=True)
    printed = done.stdout + done.stderr
    assert not done.returncode and ":warning:" not in printed and "UserWarning" not in printed, (
        printed
    )
    return printed
