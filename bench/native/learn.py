"""scikit-learn's side of learn.js: reads a task as JSON, fits it once, and prints the CPU seconds and the quality."""
import json
import sys
import time
import warnings

import numpy as np
from sklearn.ensemble import RandomForestClassifier
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, WhiteKernel

warnings.simplefilter("ignore")
task = json.load(sys.stdin)
x, y = np.array(task["x"]), np.array(task["y"])
if task["kind"] == "forest":
    model = RandomForestClassifier(task["trees"], oob_score=True, n_jobs=1, random_state=1)
else:
    model = GaussianProcessRegressor(RBF(np.ones(x.shape[1])) + WhiteKernel())
    model.fit(x[:20], y[:20])
started = time.process_time()
model.fit(x, y)
seconds = time.process_time() - started
quality = 1 - model.oob_score_ if task["kind"] == "forest" else model.log_marginal_likelihood_value_
print(json.dumps({"seconds": seconds, "quality": quality}))
