"""Writes cells.h5ad from invented points. It needs anndata, which the tests do not."""

import anndata
import numpy as np
import pandas as pd

xy = np.array([(3, 7), (12, 30), (25, 4), (31, 22), (18, 15), (6, 26)], dtype=float)
obs = pd.DataFrame(
    {
        "type": pd.Categorical(["T", "B", "T", "B", "T", None]),
        "count": pd.array([1, 2, None, 4, 5, 6], dtype="Int64"),
        "name": list("abcdef"),
        "cx": xy[:, 0] / 2,
        "cy": xy[:, 1] / 2,
    },
    index=list("uvwxyz"),
)
halves = pd.DataFrame(xy / 2, columns=["a", "b"], index=obs.index)
anndata.AnnData(obs=obs, obsm={"spatial": xy, "halves": halves}).write_h5ad("cells.h5ad")
