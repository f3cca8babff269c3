import os

from hypothesis import HealthCheck, settings

# Seeded and quick by default. EXAMPLES=5000 makes a long, fresh search.
_EXAMPLES = os.environ.get("EXAMPLES")
settings.register_profile(
    "sidestep",
    max_examples=int(_EXAMPLES or 60),
    derandomize=not _EXAMPLES,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.register_profile("quick", settings.get_profile("sidestep"), max_examples=10)
settings.load_profile("sidestep")
