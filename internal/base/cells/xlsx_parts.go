package cells

import (
	"archive/zip"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"path"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/net/html/charset"

	"github.com/fogsvd/fogsvd/internal/base/limits"
	"github.com/fogsvd/fogsvd/internal/base/text"
)

// book is a zip archive of XML parts (ECMA-376). docs/architecture.md says why no library reads it.
type book struct {
	archive *zip.ReadCloser
	sheets  []bookSheet
	shared  sharedTexts
	styles  styles
	// from1904 says that its days count from 1904, as those of early Macs do.
	from1904 bool
	// stale says that its writer does not vouch for the results of its formulas.
	stale bool
}

type bookSheet struct {
	Name  string `xml:"name,attr"`
	State string `xml:"state,attr"`
	Link  string `xml:"id,attr"`
	part  string
}

// readIndex finds the sheets, and reads the styles and texts that they share.
func (b *book) readIndex() error {
	links, err := b.links("")
	if err != nil {
		return err
	}
	main := links.first("/officeDocument")
	if !strings.HasSuffix(main, ".xml") || b.find(main) == nil {
		return errNoWorkbook
	}
	var index struct {
		XMLName    xml.Name    `xml:"workbook"`
		Sheets     []bookSheet `xml:"sheets>sheet"`
		Properties struct {
			From1904 string `xml:"date1904,attr"`
		} `xml:"workbookPr"`
		Calculation struct {
			OnLoad string `xml:"fullCalcOnLoad,attr"`
		} `xml:"calcPr"`
	}
	if b.read(main, func(p *part) error { return p.Decode(&index) }) != nil {
		return errNoWorkbook
	}
	if links, err = b.links(main); err != nil {
		return err
	}
	b.sheets = index.Sheets
	b.from1904, _ = strconv.ParseBool(index.Properties.From1904)
	b.stale, _ = strconv.ParseBool(index.Calculation.OnLoad)
	for _, link := range links {
		if i := slices.IndexFunc(b.sheets, func(s bookSheet) bool { return s.Link == link.ID }); i >= 0 {
			b.sheets[i].part = link.Target
		}
	}
	if err := b.readLinked(links, "styles", b.styles.read); err != nil {
		return err
	}
	return b.readLinked(links, "sharedStrings", b.shared.read)
}

// readLinked reads a part that a workbook need not have.
func (b *book) readLinked(links partLinks, kind string, use func(*part) error) error {
	// Some writers leave the link out, and others link to a part that they do not write.
	for _, name := range []string{links.first("/" + kind), "xl/" + kind + ".xml"} {
		if b.find(name) != nil {
			return b.read(name, use)
		}
	}
	return nil
}

type partLinks []struct {
	ID     string `xml:"Id,attr"`
	Type   string `xml:"Type,attr"`
	Target string `xml:"Target,attr"`
}

func (links partLinks) first(kind string) string {
	for _, link := range links {
		if strings.HasSuffix(link.Type, kind) {
			return link.Target
		}
	}
	return ""
}

// links returns the relationships of a part, or with no name those of the whole archive.
func (b *book) links(from string) (partLinks, error) {
	var list struct {
		Links partLinks `xml:"Relationship"`
	}
	dir, name := path.Split(from)
	if name = path.Join(dir, "_rels", name+".rels"); b.find(name) == nil {
		return nil, errNoWorkbook
	}
	err := b.read(name, func(p *part) error { return p.Decode(&list) })
	for i, link := range list.Links {
		if !path.IsAbs(link.Target) {
			list.Links[i].Target = path.Join(dir, link.Target)
		}
	}
	return list.Links, err
}

func (b *book) find(name string) *zip.File {
	tidy := func(name string) string { return strings.TrimPrefix(strings.ReplaceAll(name, `\`, "/"), "/") }
	for _, file := range b.archive.File {
		if strings.EqualFold(tidy(file.Name), tidy(name)) {
			return file
		}
	}
	return nil
}

// part is one file of the archive, while it is read.
type part struct {
	*xml.Decoder
	file io.ReadCloser
	// ration bounds what one row or text can take of memory.
	ration io.LimitedReader
}

func (b *book) open(name string) (*part, error) {
	entry := b.find(name)
	if entry == nil {
		return nil, errDamaged
	}
	file, err := entry.Open()
	if err != nil {
		return nil, errDamaged
	}
	p := &part{file: file, ration: io.LimitedReader{R: file, N: limits.SheetRowBytes}}
	p.Decoder = xml.NewDecoder(&p.ration)
	p.CharsetReader = charset.NewReaderLabel
	return p, nil
}

func (b *book) read(name string, use func(*part) error) error {
	p, err := b.open(name)
	if err != nil {
		return err
	}
	defer func() { _ = p.file.Close() }()
	if use(p) != nil {
		return p.fault(fmt.Sprintf("an entry of its part %.80q", name))
	}
	if _, err := io.Copy(io.Discard, p.file); err != nil { // the checksum is compared at the end
		return errDamaged
	}
	return nil
}

// fault says why a piece of the part could not be read.
func (p *part) fault(piece string) error {
	if p.ration.N > 0 {
		return errDamaged
	}
	return fmt.Errorf("%s has over %s of XML; shorten it, or save the sheet as CSV", piece, text.Bytes(limits.SheetRowBytes))
}

// next goes to the next element of that name, or with no name to any. It returns io.EOF only at the end of a part that is whole.
func (p *part) next(name string) (xml.StartElement, error) {
	p.ration.N = limits.SheetRowBytes
	for {
		token, err := p.Token()
		if errors.Is(err, io.EOF) && p.ration.N > 0 && p.InputOffset() > 0 {
			return xml.StartElement{}, io.EOF
		} else if err != nil {
			return xml.StartElement{}, errDamaged
		}
		if start, ok := token.(xml.StartElement); ok && (name == "" || start.Name.Local == name) {
			return start, nil
		}
	}
}

func attribute(element xml.StartElement, name string) string {
	for _, a := range element.Attr {
		if a.Name.Local == name {
			return a.Value
		}
	}
	return ""
}
