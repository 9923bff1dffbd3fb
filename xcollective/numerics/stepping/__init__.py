"""The compiled simulator. All but `tables` import numba, and so are imported late."""
