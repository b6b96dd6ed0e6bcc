import os
from pathlib import Path

from hypothesis import settings

# Child processes run the code of this checkout, whatever else is installed.
os.environ["PYTHONPATH"] = str(Path(__file__).resolve().parent.parent)

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")
