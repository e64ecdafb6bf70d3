"""Text that several docstrings of `xband.theory` share, for use with `fill`."""

TEXTS = {
    "signal": """
        signal : Mixture
            The test signal, such as a `GaussianMixture`. Its exact spectrum is used, not samples.
        """,
    "band": """
        band : pair, str or Band
            One frequency band, such as ``(8, 13)`` or ``"alpha"``. Edges without a unit are in
            cycles per the signal's time unit.
        """,
    "duration": """
        duration : float
            The duration T of the record, in the signal's time unit. The record runs from −T/2 to
            T/2, so it is centred on the pulses.
        """,
    "onesided": """
        onesided : bool, default True
            For a real signal, also count the band's mirror image at negative frequencies. It has
            no effect on a complex signal.
        """,
    "smoothness": """
        smoothness : int, default 2
            The number s of derivatives of the spectrum that the bound uses, from 2 to 16.
        """,
    "order_and_derivative": """
        order : int
            The order n of the smoothstep, from 1 to 64. Between 0 and 1, S_n is a polynomial of
            degree 2n + 1.
        derivative : int
            The order k of the derivative, from 0 (the function itself) to n.
        """,
    "p": """
        p : {1, math.inf}, default 1
            Which norm to take: 1 for the integral of the absolute value, or ``math.inf`` for the
            largest absolute value.
        """,
    "pulses": """
        amplitudes : float or sequence of float
            The amplitude A of each pulse. For this and the other parameters of the pulses, a
            single number applies to every pulse, and sequences must have the same length.
        frequencies : float or sequence of float
            The carrier frequency f of each pulse, in cycles per `time_unit`.
        """,
    "mixture_options": """
        complex_carrier : bool, default False
            Use the carrier exp(2πift) in place of cos(2πft). The signal is then complex, and its
            spectrum has no mirror image at −f.
        time_unit : str, default "s"
            The unit of time for every number without a unit, in the arguments and in the results.
        """,
    "paper": """
        .. [1] C.-J. Shih and J.-J. Ding, "Direct Band-Energy Estimation from Finite Samples via
           Continuous Slepian Multitapers".
        """,
    "references": """
        References
        ----------
        {paper}
        """,
}
