package kernel

// Degree is that of a Quartic.
const Degree = 4

// A Quartic is a polynomial in x and y, given by its derivatives at 0. Its constant is left out.
type Quartic [14]float32

// Term returns the place in a Quartic of the derivative that is taken i times in x and j times in y.
func Term(i, j int) int { return (i+j)*(i+j+1)/2 + j - 1 }

// Minima is where Newton's method has got to.
type Minima struct {
	X, Y Block
	// LastStep is the square of that step's length.
	LastStep Block
	// Curvature is the Hessian's determinant before that step. It is positive only if the Hessian is.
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
		for k := 0; k <= 7; k += 7 { // Seven sums stay in registers.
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

func (q *Quartic) newton() (x, y, lastStep, curvature float32) {
	for range newtonSteps {
		x2, xy, y2 := x*x/2, x*y, y*y/2
		x3, x2y, xy2, y3 := x2*x/3, x2*y, x*y2, y2*y/3
		gx := q[0] + q[2]*x + q[3]*y + q[5]*x2 + q[6]*xy + q[7]*y2 + (q[9]*x3 + q[10]*x2y + q[11]*xy2 + q[12]*y3)
		gy := q[1] + q[3]*x + q[4]*y + q[6]*x2 + q[7]*xy + q[8]*y2 + (q[10]*x3 + q[11]*x2y + q[12]*xy2 + q[13]*y3)
		a := q[2] + q[5]*x + q[6]*y + (q[9]*x2 + q[10]*xy + q[11]*y2)
		b := q[3] + q[6]*x + q[7]*y + (q[10]*x2 + q[11]*xy + q[12]*y2)
		c := q[4] + q[7]*x + q[8]*y + (q[11]*x2 + q[12]*xy + q[13]*y2)
		curvature = a*c - b*b
		dx, dy := (c*gx-b*gy)/curvature, (a*gy-b*gx)/curvature
		x, y, lastStep = x-dx, y-dy, dx*dx+dy*dy
		if a < 0 && curvature > 0 {
			curvature = -curvature
		}
	}
	return x, y, lastStep, curvature
}
