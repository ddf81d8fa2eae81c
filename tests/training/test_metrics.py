from pathlib import Path

import numpy as np
import pytest
from pycocotools.coco import COCO
from pycocotools.cocoeval import COCOeval

from lbnet_training.ablation.statistics import estimate
from lbnet_training.baselines.search import search
from lbnet_training.data.sample import Label, Role, Sample
from lbnet_training.evaluation.check import mean_over_drives
from lbnet_training.scoring.lights import Scored
from lbnet_training.scoring.objects import ap50, match
from lbnet_training.scoring.pvdn import pvdn_scores


def test_average_precision_agrees_with_pycocotools():
    rng, matched, annotations, results = np.random.default_rng(0), [], [], []
    for image in range(80):
        truth = np.hstack([rng.uniform(0, 500, (5, 2)), rng.uniform(40, 90, (5, 2))])
        found = np.vstack(
            [truth + rng.normal(0, 7, (5, 4)), truth[:2] + rng.normal(0, 4, (2, 4)), truth[:2] + (150, 0, 0, 0)]
        )
        scores = rng.random(9) + np.repeat([0.4, 0], [5, 4])
        annotations += [
            {
                "image_id": image,
                "category_id": 1,
                "bbox": b.tolist(),
                "area": 1,
                "iscrowd": 0,
                "id": len(annotations) + i + 1,
            }
            for i, b in enumerate(truth)
        ]
        results += [
            {"image_id": image, "category_id": 1, "bbox": b.tolist(), "score": s}
            for b, s in zip(found, scores, strict=True)
        ]
        truth, found = (np.hstack([b[:, :2], b[:, :2] + b[:, 2:]]) for b in (truth, found))
        matched.append(
            match(
                found, scores, np.ones(9), Sample(Path(), "", [Label("car", Role.VEHICLE, tuple(b)) for b in truth]), 0
            )
        )
    oracle = COCO()
    oracle.dataset = {
        "info": {},
        "images": [{"id": i} for i in range(80)],
        "annotations": annotations,
        "categories": [{"id": 1}],
    }
    oracle.createIndex()
    evaluation = COCOeval(oracle, oracle.loadRes(results), "bbox")
    evaluation.evaluate()
    evaluation.accumulate()
    evaluation.summarize()
    assert 0.3 < evaluation.stats[1] < 0.95 and ap50(matched) == pytest.approx(evaluation.stats[1], abs=0.005)


def test_pvdn_counts_keypoints_in_boxes():
    boxes, keypoints = np.array([[0, 0, 10, 10], [20, 0, 30, 10.0]]), np.array([[2, 2], [8, 8], [50, 50.0]])
    assert pvdn_scores([(boxes, keypoints)]) == pytest.approx(
        {"precision": 2 / 3, "recall": 2 / 3, "f_score": 2 / 3, "quality": 0.5}
    )


def test_the_bootstrap_resamples_drives_and_not_frames():
    def width(group_of):
        frames = [Scored(np.array([float(i // 50)]), np.zeros(0), group_of(i)) for i in range(200)]
        result = estimate([frames], lambda chosen: np.mean([frame.true[0] for frame in chosen]))
        return result.high - result.low

    assert width(lambda i: str(i // 50)) > 4 * width(str)


def test_a_search_finds_the_best_of_each_parameter_and_repeats_no_trial():
    tried = []
    found = search(
        {"a": 0, "b": 0, "kept": 7},
        {"a": [0, 1, 2], "b": [0, 3], "kept": [8]},
        lambda s: tried.append(s) or -abs(s["a"] - 2) - abs(s["b"] - 3),
        rounds=2,
    )
    assert found.best == {"a": 2, "b": 3, "kept": 7} and found.score == 0
    assert len(tried) == len({tuple(s.values()) for s in tried}) == len(found.tried)


def test_an_interval_counts_drives_and_not_frames():
    few, many = (mean_over_drives("", {"m": [[0] * 100, [1] * 100] * count}) for count in (2, 50))
    assert few.values == many.values == {"m": 0.5}
    assert few.intervals["m"] == (0, 1) and many.intervals["m"] == pytest.approx((0.4, 0.6), abs=0.02)
