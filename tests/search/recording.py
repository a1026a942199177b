"""An objective whose calls a test can count without editing it between runs."""

from tests.helpers import sphere


def create_recording_sphere():
    """Return the function, and the list of the points that it is given."""
    calls = []
    return lambda x: calls.append(x) or sphere(x), calls
