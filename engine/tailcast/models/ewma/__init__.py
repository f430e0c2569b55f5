from tailcast.models.protocol import Model

MODELS: tuple[Model, ...] = ()
