"""Damchi and Sadeh's chain, filled in by hand with the paper's state numbers."""

import math

import numpy as np


def relay_generator(interval):
    def down(rate):
        return 1 + math.expm1(-rate / 8760 * interval) / (rate / 8760 * interval)

    q, fp, fc, check = np.zeros((22, 22)), 1 / (75 * 8760), 3 / 8760, 1 / 25
    for test, hidden, waiting, repair, checking, fault, isolated, st, mt, trip in (
        (3, 4, 5, 18, 20, 10, 12, 0.45, 0.45, 21600),
        (8, 6, 7, 19, 21, 11, 13, 0.9, 0, 43200),
    ):
        s, m = st * (1 - down(0.002)), mt * (1 - down(0.0005))
        q[1, test], q[1, checking], q[1, fault] = 1 / interval, check, 1e-6
        q[1, hidden], q[1, waiting], q[1, repair] = fp * (1 - s - m), fp * s, fp * m
        q[test, 1], q[checking, 1], q[repair, 1] = 1, 720, 0.5
        q[hidden, repair], q[waiting, repair] = 1 / interval, check
        for state in test, hidden, waiting, repair, checking:
            q[state, fault], q[state, 15] = fc, 1e-6
        q[fault, isolated], q[fault, 15], q[isolated, 9], q[isolated, repair] = trip, fp, 0.5, 0.5
    q[1, 2], q[2, 9], q[9, 1], q[1, 15], q[1, 16], q[16, 15], q[16, 1] = fc, 43200, 0.5, 1e-9, 1e-6, fc, 0.5
    q[15, 14], q[14, 17], q[17, 16], q[17, 12], q[17, 13] = 14400, 0.5, 0.5, 0.5, 0.5
    return (q - np.diag(q.sum(axis=1)))[1:, 1:]
