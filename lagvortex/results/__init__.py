"""Results: their schema, stores, exports, tracks, statistics and figures."""
