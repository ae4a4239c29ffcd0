package kernel

import "math"

// This file has the arithmetic of draws that descend in step: each number is a Block, with a lane for each draw.

// A Matrix multiplies from minPanelRows to maxPanelRows of its rows at a time. Fewer would leave the processor waiting for
// each sum, and more would not fit in its registers.
const minPanelRows, maxPanelRows = 4, 6

// A Matrix multiplies vectors of blocks.
type Matrix struct {
	columns, panelRows int
	// panels holds panelRows rows at a time, column by column. The last panel is padded with zeros.
	panels []float32
}

// NewMatrix returns a matrix of zeros.
func NewMatrix(rows, columns int) Matrix {
	panelRows, padded := choosePanels(rows)
	return Matrix{columns: columns, panelRows: panelRows, panels: make([]float32, padded*columns)}
}

// choosePanels returns the height of panels that needs the least padding, and the number of rows with that.
func choosePanels(rows int) (panelRows, padded int) {
	padded = math.MaxInt
	for height := maxPanelRows; height >= minPanelRows; height-- {
		if whole := (rows + height - 1) / height * height; whole < padded {
			panelRows, padded = height, whole
		}
	}
	return panelRows, padded
}

// NewBlocks returns a vector of blocks that has room for the product of a matrix of so many rows, or fewer.
func NewBlocks(rows int) []Block { return make([]Block, rows, rows+minPanelRows) }

// Single rounds x to single precision. It gives 0 for a number so small that products with it would be subnormal, which
// some processors take a hundred times as long over.
func Single(x float64) float32 {
	if math.Abs(x) < 1e-18 {
		return 0
	}
	return float32(x)
}

// SetRow sets the beginning of row i to a times x.
func (m Matrix) SetRow(i int, a float64, x []float64) {
	row := m.panels[i/m.panelRows*m.panelRows*m.columns+i%m.panelRows:]
	for j, v := range x {
		row[j*m.panelRows] = Single(a * v)
	}
}

// SetColumn sets the beginning of column j to x.
func (m Matrix) SetColumn(j int, x []float64) {
	for first := 0; first < len(x); first += m.panelRows {
		column := m.panels[first*m.columns+j*m.panelRows:]
		for i, v := range x[first:min(first+m.panelRows, len(x))] {
			column[i] = Single(v)
		}
	}
}

// Multiply sets dst, which must be from NewBlocks, to the matrix times x.
func (m Matrix) Multiply(dst, x []Block) {
	dst, x = dst[:len(m.panels)/m.columns], x[:m.columns]
	if vector {
		multiplyAVX2(dst, m.panels, m.panelRows, x)
		return
	}
	multiplyGo(dst, m.panels, m.panelRows, x)
}

func multiplyGo(dst []Block, panels []float32, panelRows int, x []Block) {
	for i := range dst {
		row := panels[i/panelRows*panelRows*len(x)+i%panelRows:]
		for lane := 0; lane < Lanes; lane += 4 { // Four sums at a time need not wait for each other.
			var a, b, c, d float32
			for j := range x {
				entry, v := row[j*panelRows], (*[4]float32)(x[j][lane:])
				a, b, c, d = a+entry*v[0], b+entry*v[1], c+entry*v[2], d+entry*v[3]
			}
			*(*[4]float32)(dst[i][lane:]) = [4]float32{a, b, c, d}
		}
	}
}

// Dots returns the sum of x[i]·y[i] in each lane.
func Dots(x, y []Block) (sum Block) {
	if vector {
		dotsAVX2(&sum, x, y[:len(x)])
	} else {
		dotsGo(&sum, x, y)
	}
	return sum
}

func dotsGo(sum *Block, x, y []Block) {
	*sum = Block{}
	for i := range x {
		for lane, v := range &x[i] {
			sum[lane] += v * y[i][lane]
		}
	}
}

// AddMultiples adds a·x[i] to dst[i], where each lane has its own a.
func AddMultiples(dst []Block, a *Block, x []Block) {
	if vector {
		addMultiplesAVX2(dst, a, x[:len(dst)])
		return
	}
	addMultiplesGo(dst, a, x)
}

func addMultiplesGo(dst []Block, a *Block, x []Block) {
	for i := range dst {
		for lane, v := range &x[i] {
			dst[i][lane] += a[lane] * v
		}
	}
}

// A Polynomial has eight coefficients. The function that takes it says of which terms.
type Polynomial [8]float32

// MaxArgument bounds the range of the argument u of a Polynomial, either side of 0.
const MaxArgument = 4.5

// Polynomials replaces each u[i] by w[i] times polynomial i at it, cut off at MaxArgument.
// The terms are 1, u, u² and so on up to u⁷. It returns the largest |u[i]| in each lane, from before it was cut off.
func Polynomials(u []Block, polynomials []Polynomial, w []Block) (largest Block) {
	if vector {
		polynomialsAVX2(&largest, u, polynomials[:len(u)], w[:len(u)])
	} else {
		polynomialsGo(&largest, u, polynomials, w)
	}
	return largest
}

func polynomialsGo(largest *Block, u []Block, polynomials []Polynomial, w []Block) {
	for i := range u {
		c := &polynomials[i]
		for lane, x := range &u[i] {
			largest[lane] = larger(largest[lane], x)
			x = cutOff(x)
			u[i][lane] = w[i][lane] * (c[0] + x*(c[1]+x*(c[2]+x*(c[3]+x*(c[4]+x*(c[5]+x*(c[6]+x*c[7])))))))
		}
	}
}

// larger returns the larger of size and |x|. Without their signs floats are in the order of their bits, with NaN last.
func larger(size, x float32) float32 {
	return math.Float32frombits(max(math.Float32bits(size), math.Float32bits(x)&^(1<<31)))
}

func cutOff(x float32) float32 {
	if x > MaxArgument {
		return MaxArgument
	}
	if x < -MaxArgument {
		return -MaxArgument
	}
	return x
}

// PolynomialPairs is Polynomials for two polynomials in u[i] and s for each i. It does not cut u off.
//
// It replaces u[i] by w[i] times the first, whose terms are 1, u, u², u³, u⁴, u⁵, s and s·u. It replaces s by the sum over
// i of w[i] times the second, whose terms are 1, u, u², u³, s, s·u, s·u² and s².
func PolynomialPairs(u []Block, s *Block, pairs [][2]Polynomial, w []Block) (largest Block) {
	if vector {
		polynomialPairsAVX2(&largest, u, s, pairs[:len(u)], w[:len(u)])
	} else {
		polynomialPairsGo(&largest, u, s, pairs, w)
	}
	return largest
}

func polynomialPairsGo(largest *Block, u []Block, s *Block, pairs [][2]Polynomial, w []Block) {
	var sum Block
	for i := range u {
		a, b := &pairs[i][0], &pairs[i][1]
		for lane, x := range &u[i] {
			largest[lane] = larger(largest[lane], x)
			y := s[lane]
			u[i][lane] = w[i][lane] * (a[0] + x*(a[1]+x*(a[2]+x*(a[3]+x*(a[4]+x*a[5])))) + y*(a[6]+x*a[7]))
			sum[lane] += w[i][lane] * (b[0] + x*(b[1]+x*(b[2]+x*b[3])) + y*(b[4]+x*(b[5]+x*b[6])+y*b[7]))
		}
	}
	*s = sum
}
