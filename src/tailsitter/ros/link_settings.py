"""The link's settings, with the `url` parameter applied."""

from tailsitter.errors import InputError
from tailsitter.px4.settings import Px4Settings, udp_address


def link_settings(settings: Px4Settings, url: str) -> Px4Settings:
    if not url:
        return settings
    try:
        udp_address(url)
    except ValueError as error:
        problem, _, remedy = str(error).rpartition("|")
        raise InputError("parameters", "url", problem, remedy) from None
    return settings.model_copy(update={"url": url})
