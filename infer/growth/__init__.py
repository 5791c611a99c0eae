"""The shipped estimator that splits apparent growth into linked selection and real growth."""
