import cv2
import pytest

from lbnet_training.vehicles.pictures import COUNTS, simulated_picture


@pytest.fixture(scope="session")
def yolo(tmp_path_factory):
    """Nine simulated frames of three drives, as a user's labelling tool would leave them. Frame 7 is empty."""
    root = tmp_path_factory.mktemp("yolo")
    (root / "classes.txt").write_text("person\ncar\n")
    for index in range(9):
        picture, stem = simulated_picture(index), root / f"drive{'abc'[index // 3]}_{index}"
        height, width = picture.image.shape[:2]
        boxes = picture.labels[picture.labels[:, COUNTS] * (index != 7) > 0, :4] / (width, height, width, height)
        cv2.imwrite(f"{stem}.png", picture.image[..., ::-1] * (index != 7))
        stem.with_suffix(".txt").write_text(
            "".join(f"1 {(a + c) / 2} {(b + d) / 2} {c - a} {d - b}\n" for a, b, c, d in boxes)
        )
    return root
