"""The link's settings, with the `url` parameter applied."""

from tailsitter.config import Config
from tailsitter.errors import InputError
from tailsitter.files.schema import SettingError
from tailsitter.px4.settings import Px4Settings, udp_address


def link_settings(settings: Px4Settings, url: str) -> Px4Settings:
    if not url:
        return settings
    try:
        udp_address(url)
    except SettingError as error:
        raise InputError("parameters", "url", error.problem, error.remedy) from None
    return settings.model_copy(update={"url": url})


def with_url(config: Config, url: str) -> Config:
    return config.model_copy(update={"px4": link_settings(config.px4, url)})
