package kernel

// Degree is the degree of a Quartic.
const Degree = 4

// A Quartic is a polynomial in x and y, given by its derivatives at 0. Its constant is left out.
type Quartic [14]float32

// Term returns the place in a Quartic of the derivative that is taken i times in x and j times in y.
func Term(i, j int) int { return (i+j)*(i+j+1)/2 + j - 1 }

// Minima holds the result of Minimise for each lane. The caller judges from LastStep and Curvature whether the point
// is a minimum.
type Minima struct {
	// X and Y are the point that Newton's method reached.
	X, Y Block
	// LastStep is the squared length of the last step.
	LastStep Block
	// Curvature is the Hessian's determinant before that step. It is positive only if the Hessian was positive definite.
	Curvature Block
}

const newtonSteps = 4

// Minimise sums the quartics under each lane's weights, and takes four steps of Newton's method from 0.
func Minimise(dst *Minima, quartics []Quartic, weights []Block) {
	if vector {
		minimiseAVX2(dst, quartics, weights[:len(quartics)])
		return
	}
	minimiseGo(dst, quartics, weights)
}

func minimiseGo(dst *Minima, quartics []Quartic, weights []Block) {
	weights = weights[:len(quartics)]
	for lane := range Lanes {
		var q Quartic
		// The 14 derivatives are summed in two passes, as seven sums fit in the processor's registers.
		for k := 0; k <= 7; k += 7 {
			var a, b, c, d, e, f, g float32
			for i := range quartics {
				w, p := weights[i][lane], quartics[i][k:k+7]
				a, b, c, d, e, f, g = a+w*p[0], b+w*p[1], c+w*p[2], d+w*p[3], e+w*p[4], f+w*p[5], g+w*p[6]
			}
			*(*[7]float32)(q[k:]) = [7]float32{a, b, c, d, e, f, g}
		}
		dst.X[lane], dst.Y[lane], dst.LastStep[lane], dst.Curvature[lane] = q.newton()
	}
}

// newton takes newtonSteps steps of Newton's method from 0, and returns the fields of Minima for one lane.
func (q *Quartic) newton() (x, y, lastStep, curvature float32) {
	for range newtonSteps {
		// Each monomial is divided by the factorials of its powers, as in a Taylor series.
		x2, xy, y2 := x*x/2, x*y, y*y/2
		x3, x2y, xy2, y3 := x2*x/3, x2*y, x*y2, y2*y/3
		// The gradient is (gx, gy), and the Hessian has the rows (a, b) and (b, c).
		gx := q[0] + q[2]*x + q[3]*y + q[5]*x2 + q[6]*xy + q[7]*y2 + (q[9]*x3 + q[10]*x2y + q[11]*xy2 + q[12]*y3)
		gy := q[1] + q[3]*x + q[4]*y + q[6]*x2 + q[7]*xy + q[8]*y2 + (q[10]*x3 + q[11]*x2y + q[12]*xy2 + q[13]*y3)
		a := q[2] + q[5]*x + q[6]*y + (q[9]*x2 + q[10]*xy + q[11]*y2)
		b := q[3] + q[6]*x + q[7]*y + (q[10]*x2 + q[11]*xy + q[12]*y2)
		c := q[4] + q[7]*x + q[8]*y + (q[11]*x2 + q[12]*xy + q[13]*y2)
		curvature = a*c - b*b
		dx, dy := (c*gx-b*gy)/curvature, (a*gy-b*gx)/curvature
		x, y = x-dx, y-dy
		lastStep = dx*dx + dy*dy
		if a < 0 && curvature > 0 {
			// A maximum has a positive determinant too, and must not pass for a minimum.
			curvature = -curvature
		}
	}
	return x, y, lastStep, curvature
}
