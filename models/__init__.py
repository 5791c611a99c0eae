from nsigma.models.parameters import Parameters
