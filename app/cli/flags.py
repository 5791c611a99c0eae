"""Options as they are typed on the command line."""

# A boolean keyword is normally typed as --name or --no-name. These are the exceptions.
_SWITCHES = {("folded", False): "--unfolded", ("what_would_help", False): "--brief"}


def as_flag(name: str, value: object = None) -> str:
    """The flag for a keyword of Python, followed by its value if one is given."""
    words = name.replace("_", "-")
    if isinstance(value, bool):
        return _SWITCHES.get((name, value), f"--{words}" if value else f"--no-{words}")
    flag = "-n" if name == "n" else f"--{words}"
    if isinstance(value, list):
        value = ",".join(map(str, value))
    return flag if value is None else f"{flag} {value}"
