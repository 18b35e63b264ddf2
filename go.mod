module github.com/fogsvd/fogsvd

go 1.26.0

require (
	filippo.io/bigmod v0.1.0
	github.com/agext/levenshtein v1.2.1
	golang.org/x/sys v0.50.0
	golang.org/x/text v0.44.0
	gonum.org/v1/gonum v0.17.0
)
