"""The selection coefficients ("costs") of new mutations, whatever their distribution.

They are estimated by a pretrained network that is shipped with nsigma.
"""
