package explorer

import (
	"fmt"
	"slices"
	"strings"
	"unicode"
)

// The measures of a picture, in pixels.
const (
	nodeHeight     = 52
	lineHeight     = 17
	nodePadding    = 12
	letterWidth    = 8.7 // a generous mean, since the server cannot measure the reader's font
	nodeLetters    = 28  // on one line
	captionLetters = 38  // in a smaller font
	columnGap      = 56
	laneGap        = 12
	stackGap       = 22
	arcRoom        = 44
)

// node is a box in a picture. Nodes that are equal are drawn once.
type node struct {
	Caption, Name string
	Href          string
	Class         string
	Grant         bool
}

// chain is the nodes of one path. Chains line up by their first node, their grant and their last node.
type chain []node

// picture is some paths, laid out for a wide screen and for a narrow one.
type picture struct {
	Drawings []drawing
	Words    string // for those who cannot see it
}

type drawing struct {
	Class         string
	Width, Height int
	Boxes         []box
	Edges         []string // as SVG path data
}

type box struct {
	node
	X, Y, Width, Height int
	Heading             string // the caption, cut to fit
	Lines               []line
	column, lane        int
}

type line struct {
	Y    int
	Text string
}

// edge joins two boxes, by their indexes. lane is that of its chain, where no
// other chain has a box.
type edge struct{ from, to, lane int }

// newPicture returns nil for no chains.
func newPicture(chains []chain) *picture {
	if len(chains) == 0 {
		return nil
	}
	var (
		boxes   []box
		edges   []edge
		words   []string
		lane    int
		columns = len(slices.MaxFunc(chains, func(a, b chain) int { return len(a) - len(b) }))
	)
	for _, c := range chains {
		previous, drawn := -1, len(boxes)+len(edges)
		for column, n := range c {
			if column == len(c)-1 || column == len(c)-2 && n.Grant {
				column += columns - len(c)
			}
			i := slices.IndexFunc(boxes, func(b box) bool { return b.node == n && b.column == column })
			if i < 0 {
				i, boxes = len(boxes), append(boxes, newBox(n, column, lane))
			}
			if previous >= 0 && !slices.ContainsFunc(edges, func(e edge) bool { return e.from == previous && e.to == i }) {
				edges = append(edges, edge{previous, i, lane})
			}
			previous = i
		}
		if len(boxes)+len(edges) > drawn {
			lane++
			words = append(words, strings.Join(each(c, func(n node) string { return n.Caption + " " + n.Name }), ", to "))
		}
	}
	return &picture{[]drawing{across(slices.Clone(boxes), edges, columns, lane), down(boxes, edges)}, strings.Join(words, ". ") + "."}
}

func newBox(n node, column, lane int) box {
	b := box{node: n, Heading: clip(n.Caption, captionLetters), column: column, lane: lane, Height: nodeHeight - lineHeight}
	widest := letters(b.Heading) * nodeLetters / captionLetters
	for _, text := range wrap(n.Name) {
		b.Height += lineHeight
		b.Lines, widest = append(b.Lines, line{b.Height - nodePadding, text}), max(widest, letters(text))
	}
	b.Width = int(float64(max(widest, nodeLetters/2))*letterWidth) + 2*nodePadding
	return b
}

// across lays boxes out from left to right, with a lane for each chain.
func across(boxes []box, edges []edge, columns, lanes int) drawing {
	left, top := make([]int, columns+1), make([]int, lanes+1)
	for _, b := range boxes {
		left[b.column+1], top[b.lane+1] = max(left[b.column+1], b.Width+columnGap), max(top[b.lane+1], b.Height+laneGap)
	}
	for i := range columns {
		left[i+1] += left[i]
	}
	for i := range lanes {
		top[i+1] = top[i] + max(top[i+1], 2*laneGap)
	}
	middle := func(lane int) int { return (top[lane] + top[lane+1] - laneGap) / 2 }
	for i, b := range boxes {
		boxes[i].X, boxes[i].Y, boxes[i].Width = left[b.column], middle(b.lane)-b.Height/2, left[b.column+1]-left[b.column]-columnGap
	}
	// bend crosses the gap before a column.
	bend := func(column, from, to int) string {
		x := left[column] - columnGap
		return fmt.Sprintf("H%dC%d %d %d %d %d %d", x, x+columnGap/2, middle(from), x+columnGap/4, middle(to), x+columnGap*3/4, middle(to))
	}
	return drawing{"across", left[columns] - columnGap, top[lanes] - laneGap, boxes, each(edges, func(e edge) string {
		from, to := boxes[e.from], boxes[e.to]
		bends := bend(to.column, from.lane, to.lane)
		if to.column > from.column+1 {
			bends = bend(from.column+1, from.lane, e.lane) + bend(to.column, e.lane, to.lane)
		}
		return fmt.Sprintf("M%d %d%sH%dm-6 -4l6 4l-6 4", from.X+from.Width, middle(from.lane), bends, to.X-1)
	})}
}

// down stacks boxes. An edge between two that are not neighbours goes round the side.
func down(boxes []box, edges []edge) drawing {
	d := drawing{Class: "down", Boxes: boxes, Height: -stackGap}
	for _, b := range boxes {
		d.Width = max(d.Width, b.Width)
	}
	// A box goes right below the last of those that lead to it, which keeps each path together.
	placed := make([]bool, len(boxes))
	var place func(i int)
	place = func(i int) {
		if placed[i] {
			return
		}
		for _, e := range edges {
			if e.to == i {
				place(e.from)
			}
		}
		placed[i], boxes[i].Y, boxes[i].Width = true, d.Height+stackGap, d.Width
		d.Height = boxes[i].Y + boxes[i].Height
	}
	for i := range boxes {
		place(i)
	}
	d.Edges = each(edges, func(e edge) string {
		from, to := boxes[e.from], boxes[e.to]
		bottom := from.Y + from.Height
		if to.Y == bottom+stackGap {
			return fmt.Sprintf("M%d %dV%dm-4 -6l4 6l4 -6", d.Width/2, bottom, to.Y-1)
		}
		start, end, out := bottom-nodePadding, to.Y+nodePadding, d.Width+min(arcRoom, 16+(to.Y-bottom)/10)
		return fmt.Sprintf("M%d %dC%d %d %d %d %d %dh-6m6 -4l-6 4l6 4", d.Width, start, out, start, out, end, d.Width+7, end)
	})
	d.Width += arcRoom
	return d
}

// wrap breaks a name into at most two lines, between words or the pieces of an address.
func wrap(name string) []string {
	var first, second string
	for word := range strings.SplitAfterSeq(name, " ") {
		for _, piece := range pieces(word) {
			if first == "" || second == "" && letters(strings.TrimSpace(first+piece)) <= nodeLetters {
				first += piece
			} else {
				second += piece
			}
		}
	}
	if second == "" {
		return []string{clip(first, nodeLetters)}
	}
	return []string{clip(first, nodeLetters), clip(second, nodeLetters)}
}

// clip cuts a line that is too long for a box, whose title has all of it.
func clip(text string, room int) string {
	text = strings.TrimSpace(text)
	if letters(text) <= room {
		return text
	}
	runes := []rune(text)
	runes = runes[:min(len(runes), room)]
	for letters(string(runes)) >= room {
		runes = runes[:len(runes)-1]
	}
	return string(runes) + "…"
}

// letters returns about how many small Latin letters are as wide as a text.
func letters(text string) int {
	var quarters int
	for _, r := range text {
		switch {
		case r >= 0x2e80: // East Asian scripts and emoji
			quarters += 8
		case unicode.IsUpper(r) || strings.ContainsRune("mw@#%", r):
			quarters += 5
		default:
			quarters += 4
		}
	}
	return (quarters + 3) / 4
}
