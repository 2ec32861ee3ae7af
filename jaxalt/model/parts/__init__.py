"""What the engine asks of a model, in four parts: structure, fitting, planning and life.

A part is a view of a model, made on demand by `of`. Its defaults need only the model's public
methods. A built-in family subclasses the parts that it speeds up, and lists them in
`_jaxalt_parts`.
"""
