"""From luminance to the bytes a camera writes: blur, bloom, saturation, noise, gamma and compression."""

from dataclasses import dataclass
from functools import cache

import cv2
import numpy as np

from lbnet.sim.truth import TrueLight

_LUMA = np.array([[0.36, 0.48, 0.16]], np.float32)  # unfiltered silicon favours red
_NOISE_BANK_SIZE = 1 << 23


@dataclass(frozen=True)
class Sensor:
    monochrome: bool = False
    white_cd_per_m2: float = 8.0  # the luminance that saturates the long exposure
    blur_px: float = 0.7
    bloom: float = 0.02  # the share of light scattered into the halo
    bloom_decay: float = 0.6  # how much of that each doubling of the radius keeps
    spikes: float = 0.0  # the share of light in streaks from the iris or the wipers
    spike_angles_rad: tuple[float, ...] = (0.8, 2.4)
    crosstalk: float = 0.08  # between colours; it turns the core of a red lamp white
    knee: float = 0.0  # above zero, a high-dynamic-range sensor that compresses highlights
    gamma: float = 2.2
    black_level: float = 0.0  # in grey levels; negative crushes the shadows
    noise: float = 1.5  # in grey levels
    column_noise: float = 0.0
    soften_px: float = 0.0  # noise reduction and scaling, which blur after saturation
    sharpen: float = 0.0
    saturation: float = 1.0
    jpeg_quality: int = 0  # zero for none
    shutter_s: float = 0.02
    short_ratio: float = 24.0  # long exposure over short
    veil: float = 0.0  # the share of light that a misted windscreen spreads over the whole picture
    smear: float = 0.0  # the share that the wipers' marks draw into one long streak through each lamp
    smear_angle_rad: float = 1.0

    def optics(self, radiance: np.ndarray, lights: list[TrueLight], dirt: np.ndarray | None = None) -> np.ndarray:
        """(H, W, 3) luminance to the (H, W, 3) or (H, W) exposure at the sensor, where 1 saturates.

        `dirt` is an (H / 2, W / 2) map of specks on the glass, which shine near bright lamps.
        """
        mixing = _LUMA if self.monochrome else np.eye(3) * (1 - self.crosstalk) + self.crosstalk / 3
        image = cv2.transform(radiance, (mixing / self.white_cd_per_m2).astype(np.float32))
        levels = [cv2.GaussianBlur(image, (0, 0), self.blur_px)]
        if self.spikes:
            self._add_spikes(levels[0], lights)
        for _ in range(6):
            levels.append(cv2.pyrDown(levels[-1]))
        weights = self.bloom_decay ** np.arange(6)
        weights *= self.bloom / weights.sum()
        halo = levels[6] * float(weights[5])
        if self.veil:
            halo += self.veil * cv2.GaussianBlur(levels[6], (0, 0), levels[6].shape[1] / 4)
        for level in range(5, 0, -1):
            halo = cv2.scaleAdd(levels[level], weights[level - 1], cv2.pyrUp(halo, dstsize=levels[level].shape[1::-1]))
            if self.smear and level == 2:
                halo += self._smeared(levels[level])
        if dirt is not None:
            glare = cv2.resize(levels[6], halo.shape[1::-1])
            halo += glare * (dirt if self.monochrome else dirt[..., None])
        return cv2.add(levels[0], cv2.pyrUp(halo, dstsize=image.shape[1::-1]))

    def _smeared(self, image: np.ndarray) -> np.ndarray:
        reach = image.shape[1] // 4
        y, x = np.mgrid[-reach : reach + 1, -reach : reach + 1].astype(np.float32)
        along, across = (
            x * np.cos(a) + y * np.sin(a) for a in (self.smear_angle_rad, self.smear_angle_rad + np.pi / 2)
        )
        kernel = np.exp(-((across / (0.8 + 0.03 * np.abs(along))) ** 2)) * (1 - np.abs(along) / reach).clip(0) ** 3
        return cv2.filter2D(image, -1, self.smear * kernel / kernel.sum(), borderType=cv2.BORDER_CONSTANT)

    def _levels(self, signal: np.ndarray) -> np.ndarray:
        """A 2-D exposure to grey levels, with no noise."""
        signal = cv2.max(signal, 1e-7)
        if self.knee:
            signal = signal / (signal + np.float32(self.knee))
        levels = cv2.exp(cv2.log(cv2.min(signal, 1.0)) * np.float32(1 / self.gamma))
        return levels * np.float32(255 - self.black_level) + np.float32(self.black_level)

    def levels_added(self, luminance: np.ndarray, part: np.ndarray) -> np.ndarray:
        """(H, W): how many grey levels a `part` of the luminance adds to the picture."""
        whole, rest = (
            self._levels(a / np.float32(self.white_cd_per_m2)).clip(0) for a in (luminance, luminance - part)
        )
        return whole - rest

    def _add_spikes(self, image: np.ndarray, lights: list[TrueLight]) -> None:
        height, width = image.shape[:2]
        offsets = np.arange(-40, 41)
        profile = 1 / (1 + (offsets / 5) ** 2) - 1 / 65
        for light in sorted(lights, key=lambda light: -light.flux)[:6]:
            if light.kind == "nuisance" or light.radius_px > 6:
                continue
            tint = image[int(light.y + 0.5), int(light.x + 0.5)].copy()
            amount = self.spikes * light.flux / self.white_cd_per_m2 / profile.sum() / len(self.spike_angles_rad)
            sprite = np.zeros((81, 81), np.float32)
            for angle in self.spike_angles_rad:
                sprite[
                    np.rint(40 + offsets * np.sin(angle)).astype(int), np.rint(40 + offsets * np.cos(angle)).astype(int)
                ] += profile
            sprite = cv2.GaussianBlur(sprite, (0, 0), 1 + light.radius_px / 2) * amount
            x, y = int(light.x + 0.5) - 40, int(light.y + 0.5) - 40
            part = sprite[max(-y, 0) : height - y, max(-x, 0) : width - x]
            image[max(y, 0) : y + 81, max(x, 0) : x + 81] += np.multiply.outer(part, tint / (tint.mean() + 1e-9))

    def develop(self, exposure: np.ndarray, rng: np.random.Generator, short: bool = False) -> np.ndarray:
        """An exposure from `optics` to a uint8 image of the same shape."""
        signal = exposure * np.float32(1 / self.short_ratio) if short else exposure
        levels = self._levels(signal.reshape(len(signal), -1))
        levels = cv2.scaleAdd(_noise(rng, levels.shape), self.noise, levels).reshape(exposure.shape)
        if self.column_noise:
            stripes = _noise_bank()[: levels.shape[1]] * np.float32(self.column_noise)
            levels += stripes if self.monochrome else stripes[:, None]
        image = cv2.convertScaleAbs(cv2.max(levels.reshape(len(levels), -1), 0.0)).reshape(exposure.shape)
        if self.soften_px:
            image = cv2.GaussianBlur(image, (0, 0), self.soften_px)
        if self.saturation != 1 and not self.monochrome:
            image = cv2.transform(image, np.eye(3) * self.saturation + (1 - self.saturation) / 3)
        if self.sharpen:
            image = cv2.addWeighted(image, 1 + self.sharpen, cv2.GaussianBlur(image, (5, 5), 1.3), -self.sharpen, 0)
        return compress(image, self.jpeg_quality) if self.jpeg_quality else image


def compress(image: np.ndarray, quality: int) -> np.ndarray:
    """An RGB or grey image after a trip through JPEG."""
    _, data = cv2.imencode(
        ".jpg",
        image if image.ndim == 2 else cv2.cvtColor(image, cv2.COLOR_RGB2BGR),
        [cv2.IMWRITE_JPEG_QUALITY, quality],
    )
    decoded = cv2.imdecode(data, cv2.IMREAD_UNCHANGED)
    return decoded if image.ndim == 2 else cv2.cvtColor(decoded, cv2.COLOR_BGR2RGB)


@cache
def _noise_bank() -> np.ndarray:
    return np.random.default_rng(0).standard_normal(_NOISE_BANK_SIZE, np.float32)


def _noise(rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    """Unit noise, cut from a bank because drawing it afresh costs more than the rest of a frame."""
    size = int(np.prod(shape))
    if size >= _NOISE_BANK_SIZE:
        return rng.standard_normal(shape, np.float32)
    start = rng.integers(_NOISE_BANK_SIZE - size)
    return _noise_bank()[start : start + size].reshape(shape)
